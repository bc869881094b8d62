package source

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A Role is what a split's name says that it is for.
type Role int

// The roles. Those from Test on are held out, and the first of them that has labels is scored.
const (
	Unnamed Role = iota
	Train
	Test
	Validation
	Development
	Evaluation
)

// HeldOut tells whether images of the role are not for training.
func (r Role) HeldOut() bool { return r >= Test }

var roles = map[string]Role{
	"train": Train, "training": Train, "trainval": Train, "test": Test, "testing": Test,
	"val": Validation, "valid": Validation, "validation": Validation,
	"dev": Development, "development": Development, "eval": Evaluation, "evaluation": Evaluation,
}

var (
	word         = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+`)
	wordOrNumber = regexp.MustCompile(word.String() + `|\p{Lo}+|\d+`)
	glued        = regexp.MustCompile(`^([xy]?)(train|training|test|testing|val|valid|validation|dev|eval)(x|y|set|data|images|labels|list)?$`)
)

// contentWords say what a file or an array holds, and nothing of its split.
var contentWords = strings.Fields("x y image images img imgs data label labels target targets set list files annotations metadata split idx index indices mask")

// wordsOf returns the words of a name in lower case: those of "X_train", "Xtrain" and "trainX" are "x" and "train".
func wordsOf(name string, pattern *regexp.Regexp) []string {
	var words []string
	for _, w := range pattern.FindAllString(strings.ReplaceAll(name, "t10k", "test"), -1) { // MNIST's name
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
	return slices.ContainsFunc(wordsOf(name, word), func(w string) bool { return slices.Contains(words, w) })
}

// WordsIn returns the words and numbers of a name, in lower case.
func WordsIn(name string) []string { return wordsOf(name, wordOrNumber) }

// ExactRole returns the role of a name that is only a split's, in any letter case.
func ExactRole(name string) Role { return roles[strings.ToLower(name)] }

// RoleOf returns the role that a name's words speak of, if there is just one. "dev" and "eval" have other meanings
// too, so they count only where no other word does.
func RoleOf(name string) Role {
	var found []Role
	for _, w := range wordsOf(name, word) {
		if roles[w] != Unnamed {
			found = append(found, roles[w])
		}
	}
	slices.Sort(found)
	if found = slices.Compact(found); len(found) == 0 || len(found) > 1 && found[1] < Development {
		return Unnamed
	}
	return found[0]
}

// SplitName returns the split that a name without an extension stands for: "test" for "X_test" and "testLabels", and
// "test_2" for "test2_images".
func SplitName(name string) string {
	words := wordsOf(name, wordOrNumber)
	return strings.Join(slices.DeleteFunc(words, func(w string) bool { return slices.Contains(contentWords, w) }), "_")
}

// rank is 0 for a name as "test", 1 for one as "test_images", and 2 for one as "test_corrupted".
func rank(name string) int {
	isPlain := func(name string) bool {
		return name == "" || ExactRole(name) != Unnamed && !strings.EqualFold(name, "trainval")
	}
	switch {
	case isPlain(name):
		return 0
	case isPlain(SplitName(name)):
		return 1
	}
	return 2
}

func sameSplit(a, b string) bool {
	return strings.EqualFold(a, b) || SplitName(a) != "" && SplitName(a) == SplitName(b)
}

// IsSplit tells whether a name is a split's: it has a role, or the options ask for it.
func (o Options) IsSplit(name string) bool { return RoleOf(name) != Unnamed || o.AsksFor(name) }

// AsksFor tells whether the options name a split.
func (o Options) AsksFor(name string) bool {
	return slices.ContainsFunc(slices.Concat(o.TrainSplits, o.TestSplits), func(asked string) bool { return sameSplit(asked, name) })
}

// A Place is where a file or an array lies, and the split that its own name gives.
type Place struct{ Dir, Split string }

// Locate gives each place the split of the nearest folder under root that is named as one, and the folder above that
// as its Dir. So the folder wins, as in test/train-00000.parquet, unless the names in it speak of several roles.
func (o Options) Locate(root string, places []Place) {
	folders, inside := make([]Place, len(places)), map[Place][]Role{}
	for i, place := range places {
		root := filepath.Clean(root)
		if below, err := filepath.Rel(root, place.Dir); err != nil || !filepath.IsLocal(below) { // root is a file
			root = place.Dir
		}
		for dir := place.Dir; ; dir = filepath.Dir(dir) {
			absolute, _ := filepath.Abs(dir)
			name := strings.TrimPrefix(strings.TrimSuffix(filepath.Base(absolute), ".parquet"), "partial-") // Spark's; Hugging Face's
			if ExactRole(name) != Unnamed || dir != root && o.IsSplit(name) {
				folders[i] = Place{filepath.Dir(dir), SplitName(name)}
				break
			}
			if dir == root || dir == filepath.Dir(dir) {
				break
			}
		}
		if role := RoleOf(place.Split); role != Unnamed && !slices.Contains(inside[folders[i]], role) {
			inside[folders[i]] = append(inside[folders[i]], role)
		}
	}
	for i, folder := range folders {
		if folder.Split == "" || len(inside[folder]) > 1 {
			continue
		}
		if RoleOf(places[i].Split) != RoleOf(folder.Split) || rank(folder.Split) > 0 { // test/test_corrupted.parquet keeps its name
			places[i].Split = folder.Split
		}
		places[i].Dir = folder.Dir
	}
}
