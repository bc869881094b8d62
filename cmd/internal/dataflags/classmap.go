package dataflags

import (
	"encoding/csv"
	"fmt"
	"strings"
)

// A classMap is the value of --class-map. It reads pairs as pflag's map does, but refuses two names for one class.
type classMap map[string]string

func (m *classMap) Set(text string) error {
	pairs := []string{strings.Trim(text, `"`)} // one pair may have commas
	if strings.Count(text, "=") > 1 {
		var err error
		if pairs, err = csv.NewReader(strings.NewReader(text)).Read(); err != nil {
			return err
		}
	}
	if *m == nil {
		*m = classMap{}
	}
	for _, pair := range pairs {
		old, name, found := strings.Cut(pair, "=")
		if !found {
			return fmt.Errorf("it takes pairs as OLD=NEW,OLD=NEW, not %q", pair)
		}
		for other, earlier := range *m {
			if strings.TrimSpace(other) == strings.TrimSpace(old) && strings.TrimSpace(earlier) != strings.TrimSpace(name) {
				return fmt.Errorf("it gives the class %q two names, %q and %q", strings.TrimSpace(old), earlier, name)
			}
		}
		(*m)[old] = name
	}
	return nil
}

func (m *classMap) String() string {
	if len(*m) == 0 {
		return ""
	}
	return fmt.Sprint(map[string]string(*m))
}

func (*classMap) Type() string { return "stringToString" }
