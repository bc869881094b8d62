// Package shell prepares text for the user's terminal: commands that can be pasted, and names that cannot act on it.
package shell

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Quote returns the word as the user must type it for their shell to pass it on as one argument, unchanged.
func Quote(word string) string { return quoterFor(runtime.GOOS, os.Getenv)(word) }

// quoterFor tells the shells of Windows apart by the variables that they export.
func quoterFor(system string, getenv func(string) string) func(string) string {
	switch {
	case system != "windows", getenv("MSYSTEM") != "": // Git Bash and MSYS2
		return quotePOSIX
	case getenv("PROMPT") != "":
		return quoteCmd
	}
	return quotePowerShell
}

// isBare reports whether the word has only letters, digits and the harmless punctuation.
func isBare(word, harmless string) bool {
	return word != "" && !strings.ContainsFunc(word, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(harmless, r)
	})
}

func quotePOSIX(word string) string {
	if isBare(word, "_-+.,/:@=") && word[0] != '=' { // zsh expands a leading =
		return word
	}
	if Printable(word) == word {
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	var escaped strings.Builder
	for _, b := range []byte(word) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			fmt.Fprintf(&escaped, `\%03o`, b)
		} else {
			escaped.WriteByte(b)
		}
	}
	return "$'" + escaped.String() + "'"
}

const harmlessOnWindows = `_-+./\:`

// quoteCmd writes for cmd.exe, which expands %NAME% even between quotes, and for the program's own parser, to which
// backslashes before a quote are escapes.
func quoteCmd(word string) string {
	if isBare(word, harmlessOnWindows) {
		return word
	}
	quoted, backslashes := `"`, ""
	for _, r := range Printable(word) {
		switch r {
		case '"':
			quoted += backslashes + `"\^""`
		case '%':
			quoted += backslashes + `"^%"`
		default:
			quoted += string(r)
		}
		if backslashes += `\`; r != '\\' {
			backslashes = ""
		}
	}
	return quoted + backslashes + `"`
}

// quotePowerShell prefers double quotes, which cmd.exe reads too, in case the shell was misjudged.
func quotePowerShell(word string) string {
	if isBare(word, harmlessOnWindows) {
		return word
	}
	if word = Printable(word); !strings.ContainsAny(word, "$`\"“”„") {
		return `"` + word + `"`
	}
	return "'" + strings.NewReplacer("'", "''", "‘", "‘‘", "’", "’’", "‚", "‚‚", "‛", "‛‛").Replace(word) + "'"
}

// Printable returns the text with escapes, such as \x1b, in place of what a terminal would obey rather than show:
// control codes, line ends, changes of the writing direction, and bytes that are not UTF-8.
func Printable(text string) string {
	var shown strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		char := text[:size]
		if r == utf8.RuneError && size == 1 || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			char = strings.Trim(strconv.QuoteToASCII(char), `"`)
		}
		shown.WriteString(char)
		text = text[size:]
	}
	return shown.String()
}
