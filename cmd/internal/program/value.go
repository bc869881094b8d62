package program

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// formatPoint writes the shortest digits that read back as the same numbers. It overwrites line.
func formatPoint(line []byte, x []float64) []byte {
	line = slices.Grow(line[:0], 25*len(x))
	for _, v := range x {
		line = append(strconv.AppendFloat(line, v, 'g', -1, 64), ' ')
	}
	line[len(line)-1] = '\n'
	return line
}

var (
	// Fortran writes D or Q for E, and no letter at all before an exponent of three digits.
	fortranNumber = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+))[dDqQ]([-+]?\d+)$|^([-+]?\d*\.\d+)([-+]\d{3})$`)
	// These are C's and Microsoft's spellings.
	notANumber = regexp.MustCompile(`(?i)^[-+]?(nan(\(\w*\))?|1\.#(ind|qnan|snan|inf)0*)$`)
)

// ParseValue reads one number as programs print it. NaN and the infinities are numbers too.
func ParseValue(line string) (float64, error) {
	text := strings.TrimSpace(strings.TrimPrefix(line, "\ufeff"))
	value, err := strconv.ParseFloat(text, 64)
	if !errors.Is(err, strconv.ErrSyntax) && !strings.Contains(text, "_") {
		return value, nil // beyond float64's range it is an infinity
	}
	if notANumber.MatchString(text) {
		return math.NaN(), nil
	}
	if parts := fortranNumber.FindStringSubmatch(text); parts != nil {
		return ParseValue(parts[1] + parts[3] + "e" + parts[2] + parts[4])
	}
	advice := "messages belong on standard error"
	if _, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil {
		advice = "it must print one number, with a decimal point (try LC_ALL=C)"
	} else if text != "" && strings.Trim(text, "*") == "" {
		advice = "the value is too wide for its Fortran format"
	}
	return 0, fmt.Errorf("the program printed %.60q, not a number: %s", line, advice)
}
