//go:build !darwin && !windows

package memory

import "os"

func available() (int64, bool) { return fromLinuxFiles(os.DirFS("/")) }
