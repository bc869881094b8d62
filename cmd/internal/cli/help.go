package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

const helpWidth = 120

// A Group is a heading in --help, and the names of the flags under it, in order. A flag that no group names stands at
// the end of the group of the flag defined before it.
type Group struct {
	Title string
	Flags []string
}

// Help returns the text of --help.
func (c Command) Help() string {
	groups := c.Groups
	if len(groups) == 0 {
		groups = []Group{{Title: "Flags"}}
	}
	flags := &pflag.FlagSet{}
	c.Define(flags)
	members := make([]*pflag.FlagSet, len(groups))
	for i, group := range groups {
		members[i] = &pflag.FlagSet{}
		for _, name := range group.Flags {
			if flag := flags.Lookup(name); flag != nil {
				members[i].AddFlag(flag)
			}
		}
	}
	current := 0
	flags.VisitAll(func(flag *pflag.Flag) {
		if i := slices.IndexFunc(groups, func(g Group) bool { return slices.Contains(g.Flags, flag.Name) }); i >= 0 {
			current = i
		} else {
			members[current].AddFlag(flag)
		}
	})
	var text strings.Builder
	fmt.Fprintln(&text, c.Usage)
	for i, group := range groups {
		fmt.Fprintf(&text, "\n%s:\n%s", group.Title, plainSwitches(members[i].FlagUsagesWrapped(helpWidth)))
	}
	return text.String()
}

// plainSwitches blanks the suffix that pflag gives every switch in a list of flags, as if it needed a value.
func plainSwitches(list string) string {
	const suffix = "[=true|false]"
	return strings.ReplaceAll(list, suffix, strings.Repeat(" ", len(suffix)))
}

const choicesKey = "choices"

// Choices gives shell completion the values to offer for a flag that is already defined. It checks no value.
func Choices(flags *pflag.FlagSet, name string, values ...string) {
	if err := flags.SetAnnotation(name, choicesKey, values); err != nil {
		panic(err)
	}
}
