package atomicfile

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// A renamer tries a rename again for as long as its patience lasts.
type renamer struct {
	rename func(from, to string) error
	sleep  func(time.Duration)
	system string
}

const (
	patience     = 15 * time.Second
	longestPause = 250 * time.Millisecond
)

// heldOnWindows are ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
var heldOnWindows = []syscall.Errno{5, 32, 33}

// Rename is [os.Rename], but waits up to 15 seconds where Windows refuses because a reader, such as a report or a virus
// scanner, holds either file.
func Rename(from, to string) error {
	return renamer{os.Rename, time.Sleep, runtime.GOOS}.run(from, to)
}

func (r renamer) run(from, to string) error {
	var waited time.Duration
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		err := r.rename(from, to)
		if waited >= patience || !r.held(err, to) {
			return err
		}
		r.sleep(pause)
		waited += pause
	}
}

func (r renamer) held(err error, to string) bool {
	code, ok := errors.AsType[syscall.Errno](err)
	if !ok || r.system != "windows" || !slices.Contains(heldOnWindows, code) {
		return false
	}
	info, err := os.Stat(to)
	return err != nil || !info.IsDir() // a folder in the way gives the same code, and stays
}
