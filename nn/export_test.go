package nn

import "github.com/zo-sah/zosah/nn/internal/local"

// ExactMoves returns how many moves of the latest [Engine.Changes] went to the exact pass and not through a tile. The
// engine must have local losses and one worker, and the moves must have made one job.
func (e *Engine) ExactMoves() int { return e.pass.(*local.Pass).ExactMoves() }
