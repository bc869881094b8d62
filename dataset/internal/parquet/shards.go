package parquet

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/progress"
)

var (
	// countedShard matches Hugging Face's "train-00002-of-00010", where all before the number is the split.
	countedShard = regexp.MustCompile(`^(.*)-\d+-of-(\d+)`)
	// shardSuffix matches the end of other shards' names, as of "train_3", "train-part-0" and Spark's "part-00000-1b2c".
	shardSuffix = regexp.MustCompile(`(?i)((^|[-_.])(part|shard|chunk|batch)[-_.]?\d.*|[-_.]\d.*|\d+|\.(snappy|gz|zstd|lz4))$`)
)

// Holds tells whether a file is named as Parquet files are.
func Holds(path string) bool {
	return slices.Contains([]string{".parquet", ".parq", ".pq"}, strings.ToLower(filepath.Ext(path)))
}

// A shard is a file of a data set.
type shard struct {
	path, split, note string
	partitions        [][2]string // the keys and values of Hive's folders above it
}

// splitOf returns the split that a file's own name gives. Names that give none are all of one.
func splitOf(path string, options source.Options) string {
	name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	if match := countedShard.FindStringSubmatch(name); match != nil {
		return source.SplitName(match[1])
	}
	if options.AsksFor(name) {
		return source.SplitName(name)
	}
	if short := shardSuffix.ReplaceAllString(name, ""); options.IsSplit(short) {
		return source.SplitName(short)
	}
	if options.IsSplit(name) { // as 2024_train_07
		return source.SplitName(strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "_"))
	}
	return ""
}

// findShards returns the files of one data set, in order.
func findShards(ctx context.Context, root string, options source.Options) ([]shard, error) {
	paths := []string{root}
	if info, err := os.Stat(root); err != nil || info.IsDir() {
		paths = nil
		err := datafile.Search(ctx, root, func(_ string, _ int, files []string) bool {
			paths = append(paths, slices.DeleteFunc(files, func(path string) bool { return !Holds(path) })...)
			return true
		})
		if err != nil {
			return nil, err
		}
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s: %w .parquet files", root, datafile.ErrAbsent)
	}
	shards, places := make([]shard, len(paths)), make([]source.Place, len(paths))
	for i, path := range paths {
		shards[i].path, places[i].Split = path, splitOf(path, options)
		places[i].Dir, shards[i].partitions = abovePartitions(filepath.Dir(path))
	}
	options.Locate(root, places)
	counts := map[string]int{}
	for i, place := range places {
		shards[i].split = place.Split
		counts[place.Split]++
	}
	for i, s := range shards {
		if match := countedShard.FindStringSubmatch(filepath.Base(s.path)); match != nil && counts[s.split] > 0 {
			if total, _ := strconv.Atoi(match[2]); total != counts[s.split] && s.partitions == nil { // a part of a large set is often wanted
				shards[i].note = fmt.Sprintf("Warning: reading %s for %s, whose name says that there are %d.", progress.Plural(counts[s.split], "shard"), s.path, total)
			}
			counts[s.split] = 0
		}
	}
	return shards, checkOneHome(root, places)
}

// abovePartitions returns the nearest folder that is not named as KEY=VALUE, and the pairs of those below it.
func abovePartitions(dir string) (above string, partitions [][2]string) {
	for {
		key, value, found := strings.Cut(filepath.Base(dir), "=")
		if !found {
			return dir, partitions
		}
		if plain, err := url.PathUnescape(value); err == nil {
			value = strings.TrimPrefix(plain, "__HIVE_DEFAULT_PARTITION__") // a null
		}
		dir, partitions = filepath.Dir(dir), append(partitions, [2]string{key, value})
	}
}

// checkOneHome refuses files from several folders, but for those of no split beside a training split.
func checkOneHome(root string, places []source.Place) error {
	hasTrain := slices.ContainsFunc(places, func(p source.Place) bool { return source.RoleOf(p.Split) == source.Train })
	homes := map[bool]string{} // of the files with a role, and of those without
	for _, place := range places {
		named := source.RoleOf(place.Split) != source.Unnamed
		if homes[named] = cmp.Or(homes[named], place.Dir); homes[named] != place.Dir && (named || !hasTrain) {
			return fmt.Errorf("%s holds several data sets, as in %s and %s: give --data one of those folders", root, homes[named], place.Dir)
		}
	}
	return nil
}
