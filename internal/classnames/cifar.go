package classnames

import (
	"fmt"
	"io"
	"strconv"
	"strings"
)

// CIFAR returns the names of CIFAR-10 or CIFAR-100 by label, and nil for any other number of classes.
func CIFAR(classes int) []string {
	switch classes {
	case 10:
		return strings.Fields("airplane automobile bird cat deer dog frog horse ship truck")
	case 100:
		return strings.Fields(`
			apple aquarium_fish baby bear beaver bed bee beetle bicycle bottle bowl boy bridge bus butterfly camel can
			castle caterpillar cattle chair chimpanzee clock cloud cockroach couch crab crocodile cup dinosaur dolphin
			elephant flatfish forest fox girl hamster house kangaroo keyboard lamp lawn_mower leopard lion lizard lobster
			man maple_tree motorcycle mountain mouse mushroom oak_tree orange orchid otter palm_tree pear pickup_truck
			pine_tree plain plate poppy porcupine possum rabbit raccoon ray road rocket rose sea seal shark shrew skunk
			skyscraper snail snake spider squirrel streetcar sunflower sweet_pepper table tank telephone television tiger
			tractor train trout tulip turtle wardrobe whale willow_tree wolf woman worm`)
	}
	return nil
}

// Guess names the classes of weights that do not: as CIFAR's if they are as many, and else by their numbers.
func Guess(classes int, log io.Writer) []string {
	names := CIFAR(classes)
	if names != nil {
		fmt.Fprintf(log, "The weights do not name their classes: taking those of CIFAR-%d.\n", classes)
		return names
	}
	fmt.Fprintln(log, "The weights do not name their classes: numbering them.")
	for label := range classes {
		names = append(names, "class "+strconv.Itoa(label))
	}
	return names
}
