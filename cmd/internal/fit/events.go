package fit

import (
	"encoding/json"
	"io"
	"strings"

	"github.com/zo-sah/zosah/fit"
)

// events writes a run's log and its progress as JSON lines, for --events.
type events struct{ out io.Writer }

// Write takes whole lines of the log.
func (e events) Write(text []byte) (int, error) {
	for line := range strings.Lines(string(text)) {
		kind := "note"
		line, warns := strings.CutPrefix(strings.TrimSuffix(line, "\n"), fit.WarningPrefix)
		if warns {
			kind = "warning"
		}
		if err := json.NewEncoder(e.out).Encode(map[string]string{"event": kind, "text": line}); err != nil {
			return 0, err
		}
	}
	return len(text), nil
}

// Observe implements [fit.Observer].
func (e events) Observe(p fit.Progress) {
	_ = json.NewEncoder(e.out).Encode(struct { // progress that nobody reads is no reason to stop
		Event string `json:"event"`
		fit.Progress
	}{"progress", p})
}
