package source

import (
	"regexp"
	"slices"
	"strings"
)

// A Role is the split that a name stands for.
type Role int

// The roles.
const (
	Unnamed Role = iota
	Train
	Test
	Validation
)

// HeldOut are the roles that can be the test set, best first.
var HeldOut = []Role{Test, Validation}

var roles = map[string]Role{
	"train": Train, "training": Train, "test": Test, "testing": Test, "val": Validation, "valid": Validation, "validation": Validation,
}

var (
	word  = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+`)
	glued = regexp.MustCompile(`^([xy]?)(train|training|test|testing|val|valid|validation)(x|y|set|data|images|labels)?$`)
)

// Words returns the words of a name in lower case: those of "X_train", "Xtrain" and "trainX" are "x" and "train".
func Words(name string) []string {
	var words []string
	for _, w := range word.FindAllString(strings.ReplaceAll(name, "t10k", "test"), -1) { // MNIST's name
		w = strings.ToLower(w)
		if parts := glued.FindStringSubmatch(w); parts != nil {
			words = append(words, parts[1:]...)
		} else {
			words = append(words, w)
		}
	}
	return slices.DeleteFunc(words, func(w string) bool { return w == "" })
}

// HasWord tells whether one of the words is among the name's.
func HasWord(name string, words ...string) bool {
	return slices.ContainsFunc(Words(name), func(w string) bool { return slices.Contains(words, w) })
}

// ExactRole returns the role of a name that is only a split's, in any letter case.
func ExactRole(name string) Role { return roles[strings.ToLower(name)] }

// RoleOf returns the split that a name's words speak of, if there is just one.
func RoleOf(name string) Role {
	role := Unnamed
	for _, w := range Words(name) {
		if roles[w] != Unnamed && role != Unnamed && roles[w] != role {
			return Unnamed
		}
		role = max(role, roles[w])
	}
	return role
}
