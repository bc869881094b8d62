package source

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/shell"
)

// All, as the only one of [Options.TrainSplits], stands for every split that has labels.
const All = "all"

// A piece is the rows of a part that belong to one split.
type piece struct {
	*Part
	rows []int
}

// A split is all the rows that go by one name.
type split struct {
	name   string
	pieces []*piece
}

// splitsOf sorts rows by their split's name. A column of splits cannot take rows out of a held-out part, unless all
// the parts are held out.
func splitsOf(parts []*Part) (splits []*split) {
	byName := map[string]*split{}
	pieceOf := func(part *Part, name string) *piece {
		s := byName[strings.ToLower(name)]
		if s == nil {
			s = &split{name: name}
			byName[strings.ToLower(name)], splits = s, append(splits, s)
		}
		if len(s.pieces) == 0 || s.pieces[len(s.pieces)-1].Part != part {
			s.pieces = append(s.pieces, &piece{Part: part})
		}
		return s.pieces[len(s.pieces)-1]
	}
	hasTraining := slices.ContainsFunc(parts, func(p *Part) bool { return !RoleOf(p.Split).HeldOut() })
	for _, part := range parts {
		if hasTraining && RoleOf(part.Split).HeldOut() {
			part.Splits, part.SplitColumn = nil, ""
		}
		if len(part.Labels) == 0 {
			pieceOf(part, part.Split)
		}
		for row := range part.Labels {
			name := part.Split
			if part.Splits != nil {
				name = cmp.Or(part.Splits[row], name)
			}
			p := pieceOf(part, name)
			p.rows = append(p.rows, row)
		}
	}
	return splits
}

func (s *split) len() (rows int) {
	for _, p := range s.pieces {
		rows += len(p.rows)
	}
	return rows
}

// source says where the split's images and labels come from.
func (s *split) source() string {
	first := s.pieces[0]
	text := first.Source
	if len(s.pieces) > 1 {
		text += fmt.Sprintf(" and %d more", len(s.pieces)-1)
	}
	if first.Splits != nil && first.SplitColumn == "" {
		text += fmt.Sprintf(", the split %q", s.name)
	} else if first.Splits != nil {
		text += fmt.Sprintf(", where column %q is %q", first.SplitColumn, s.name)
	}
	return text
}

// check returns why the split cannot be used, if so.
func (s *split) check() error {
	var unlabelled error
	hasLabels := false
	for _, p := range s.pieces {
		switch {
		case errors.Is(p.Err, ErrNoLabels):
			unlabelled = cmp.Or(unlabelled, p.Err)
		case p.Err != nil:
			return p.Err
		}
		hasLabels = hasLabels || slices.ContainsFunc(p.rows, func(row int) bool { return IsLabel(p.Labels[row]) })
	}
	switch {
	case hasLabels && unlabelled != nil: // not wrapped, for the split is not to be passed over
		return errors.New(unlabelled.Error())
	case !hasLabels && unlabelled == nil:
		return datafile.Blame(s.source(), fmt.Errorf("%w: all are null or -1", ErrNoLabels))
	}
	return unlabelled
}

func (s *split) lacksLabels() bool { return errors.Is(s.check(), ErrNoLabels) }

// A chooser takes the training and the test images from the splits that are left.
type chooser struct {
	Options
	left []*split
}

// choose returns the splits to train and to test on, one of which may be empty, and notes the others.
func (o Options) choose(parts []*Part) (train, test []*split, err error) {
	c := &chooser{o, splitsOf(parts)}
	takesAll := slices.Equal(o.TrainSplits, []string{All})
	if test, err = c.named(o.TestSplits, "--test-split"); err != nil {
		return nil, nil, err
	}
	switch {
	case takesAll:
		train = c.take(func(s *split) bool { return !s.lacksLabels() })
	case len(o.TrainSplits) > 0:
		train, err = c.named(o.TrainSplits, "--train-split")
	default:
		train, err = c.training()
	}
	if err == nil && test == nil && !takesAll {
		test, err = c.heldOut(train)
	}
	if err != nil {
		return nil, nil, err
	}
	if train == nil && test == nil {
		return nil, nil, c.left[0].check()
	}
	for _, s := range slices.Concat(train, test) {
		if err := s.check(); err != nil {
			return nil, nil, err
		}
	}
	c.noteLeft(test)
	return train, test, nil
}

func (c *chooser) take(wanted func(*split) bool) (taken []*split) {
	c.left = slices.DeleteFunc(c.left, func(s *split) bool {
		if wanted(s) {
			taken = append(taken, s)
		}
		return len(taken) > 0 && taken[len(taken)-1] == s
	})
	return taken
}

func namesOf(splits []*split) (names []string) {
	for _, s := range splits {
		if s.name != "" {
			names = append(names, s.name)
		}
	}
	return names
}

// named takes the splits that a flag names.
func (c *chooser) named(names []string, flag string) (taken []*split, err error) {
	for _, name := range names {
		found := c.take(func(s *split) bool { return strings.EqualFold(s.name, name) })
		if found == nil {
			found = c.take(func(s *split) bool { return sameSplit(s.name, name) })
		}
		if found == nil {
			return nil, fmt.Errorf("%s names %q, but the splits to choose from are: %s", flag, name, cmp.Or(classnames.List(namesOf(c.left)), "none"))
		}
		taken = append(taken, found...)
	}
	return taken, nil
}

// training takes the split named for training, or else the one that is named for nothing.
func (c *chooser) training() ([]*split, error) {
	role := Unnamed
	if slices.ContainsFunc(c.left, func(s *split) bool { return RoleOf(s.name) == Train }) {
		role = Train
	}
	return c.best(func(s *split) bool { return RoleOf(s.name) == role }, "--train-split")
}

// heldOut takes the best split to score. A column that was only guessed must be the one of the training labels.
func (c *chooser) heldOut(train []*split) ([]*split, error) {
	for _, s := range c.left {
		for _, p := range s.pieces {
			if train != nil && p.Err == nil && !p.Fits(train[0].pieces[0].Labelling) {
				p.Err = datafile.Blame(p.Source, ErrNoLabels)
			}
		}
	}
	return c.best(func(s *split) bool { return RoleOf(s.name).HeldOut() && !s.lacksLabels() }, "--test-split")
}

func compareSplits(a, b *split) int {
	return cmp.Or(cmp.Compare(rank(a.name), rank(b.name)), cmp.Compare(RoleOf(a.name), RoleOf(b.name)))
}

// best takes the candidate with the plainest name. If two that have labels are as plain, the user must choose.
func (c *chooser) best(isCandidate func(*split) bool, flag string) ([]*split, error) {
	tied := slices.DeleteFunc(slices.Clone(c.left), func(s *split) bool { return !isCandidate(s) })
	if len(tied) == 0 {
		return nil, nil
	}
	first := slices.MinFunc(tied, compareSplits)
	tied = slices.DeleteFunc(tied, func(s *split) bool { return compareSplits(s, first) > 0 || s.lacksLabels() })
	if len(tied) > 1 {
		advice := fmt.Sprintf("choose with %s, which joins several as NAME,NAME", flag)
		if RoleOf(first.name) == Unnamed {
			advice = "name them with --train-split and --test-split, or give --train-split " + All
		}
		return nil, fmt.Errorf("it is unclear which of the splits %s to take (the first is %s): %s", classnames.List(namesOf(tied)), first.source(), advice)
	}
	if len(tied) > 0 {
		first = tied[0]
	}
	return c.take(func(s *split) bool { return s == first }), nil
}

func (c *chooser) noteLeft(test []*split) {
	const most = 10
	for _, s := range c.left[:min(len(c.left), most)] {
		role, flag := RoleOf(s.name), "--test-split"
		if role == Train {
			flag = "--train-split"
		}
		switch {
		case s.lacksLabels() && role.HeldOut() && test == nil:
			c.Notef("%s has no labels, so it is not the test set.", s.source())
		case s.lacksLabels() && role.HeldOut():
			c.Notef("%s has no labels, so %s is the test set.", s.source(), test[0].name)
		case s.check() != nil:
			c.Notef("Ignoring %s, which is another split.", s.source())
		case s.name == "":
			c.Notef("Ignoring %s of no split, in %s.", progress.Plural(s.len(), "image"), s.source())
		default:
			c.Notef("Ignoring %s of another split, in %s: %s %s takes them.", progress.Plural(s.len(), "image"), s.source(), flag, shell.Quote(s.name))
		}
	}
	if len(c.left) > most {
		c.Notef("Ignoring %s.", progress.Plural(len(c.left)-most, "more split"))
	}
}
