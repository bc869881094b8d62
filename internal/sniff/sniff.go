// Package sniff names what a failed download leaves where data should be.
package sniff

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"
)

// HeadBytes is how much of a file's start [Explain] looks at.
const HeadBytes = 512

// Explain returns why a file that starts with head could not be read: what it plainly is, or else the reader's err.
func Explain(head []byte, err error) error {
	head = head[:min(len(head), HeadBytes)]
	kind := http.DetectContentType(head)
	text := bytes.TrimSpace(bytes.TrimPrefix(head, []byte("\ufeff")))
	switch {
	case len(head) == 0:
		return errors.New("the file is empty")
	case bytes.HasPrefix(head, []byte("version https://git-lfs")):
		return errors.New("it is a Git LFS pointer, not the file itself: run git lfs pull")
	case strings.HasPrefix(kind, "text/html"), strings.HasPrefix(kind, "text/xml"), isPlain(text) && text[0] == '<':
		return errors.New("it is a web page (HTML or XML), probably an error page that was saved in place of the download")
	case isPlain(text):
		line, _, _ := strings.Cut(string(text), "\n")
		return fmt.Errorf("it is text that starts with %.40q", strings.TrimSpace(line))
	}
	return err
}

func isPlain(text []byte) bool {
	return len(text) > 0 && !bytes.ContainsFunc(text, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsPrint(r) && !unicode.IsSpace(r)
	})
}
