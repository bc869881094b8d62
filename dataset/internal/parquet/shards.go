package parquet

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
)

// shardName matches "train-00002-of-00010".
var shardName = regexp.MustCompile(`^(.*)-\d+-of-(\d+)`)

// Holds tells whether a file is named as Parquet files are.
func Holds(path string) bool {
	return slices.Contains([]string{".parquet", ".parq", ".pq"}, strings.ToLower(filepath.Ext(path)))
}

// place returns a file's split, by its name or else its folder's, and the folder of its data set.
func place(path string) (role source.Role, home string) {
	name, home := filepath.Base(path), filepath.Dir(path)
	ofFolder := source.ExactRole(strings.TrimPrefix(filepath.Base(home), "partial-"))
	if ofFolder != source.Unnamed {
		home = filepath.Dir(home)
	}
	return cmp.Or(source.RoleOf(name), ofFolder), home
}

// findShards returns the files of each split, in order.
func findShards(ctx context.Context, root string, options source.Options) (map[source.Role][]string, error) {
	if info, err := os.Stat(root); err == nil && !info.IsDir() {
		role, _ := place(root)
		noteMissingShards([]string{root}, options)
		return map[source.Role][]string{role: {root}}, nil
	}
	var paths []string
	err := datafile.Search(ctx, root, func(_ string, _ int, files []string) bool {
		paths = append(paths, slices.DeleteFunc(files, func(path string) bool { return !Holds(path) })...)
		return true
	})
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s: %w .parquet files", root, datafile.ErrAbsent)
	}
	shards, homes := map[source.Role][]string{}, map[source.Role]string{}
	for _, path := range paths {
		role, home := place(path)
		homes[role], shards[role] = cmp.Or(homes[role], home), append(shards[role], path)
		if other := cmp.Or(homes[source.Train], homes[role]); role != source.Unnamed && home != other || homes[role] != home && homes[source.Train] == "" {
			return nil, fmt.Errorf("%s holds several data sets, as in %s and %s: give --data one of those folders", root, other, home)
		}
	}
	for role := source.Unnamed; role <= source.Validation; role++ {
		noteMissingShards(shards[role], options)
	}
	return shards, nil
}

// noteMissingShards says so if the names promise more files than there are. A part of a large set is often wanted.
func noteMissingShards(paths []string, options source.Options) {
	for _, path := range paths[:min(len(paths), 1)] {
		if match := shardName.FindStringSubmatch(filepath.Base(path)); match != nil {
			if total, _ := strconv.Atoi(match[2]); total != len(paths) {
				options.Notef("Warning: reading %s for %s, whose name says that there are %d.", source.Count(len(paths), "shard"), path, total)
			}
		}
	}
}
