package statedict

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"path"
	"strings"
	"sync"

	"github.com/zo-sah/zosah/internal/unpickle"
)

// legacyMagic is the number that starts a checkpoint from before PyTorch 1.6, as a pickle holds it.
const legacyMagic = "\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"

var storageTypes = map[string]struct {
	dtype string
	bytes int
}{
	"DoubleStorage": {"F64", 8}, "FloatStorage": {"F32", 4}, "HalfStorage": {"F16", 2}, "BFloat16Storage": {"BF16", 2},
	"LongStorage": {"I64", 8}, "IntStorage": {"I32", 4}, "ShortStorage": {"I16", 2}, "CharStorage": {"I8", 1},
	"ByteStorage": {"U8", 1}, "BoolStorage": {"BOOL", 1}, "UntypedStorage": {"untyped", 1},
	"ComplexFloatStorage": {"C64", 8}, "ComplexDoubleStorage": {"C128", 16},
	"QInt8Storage": {"quantised", 1}, "QUInt8Storage": {"quantised", 1}, "QInt32Storage": {"quantised", 4},
}

// newerTypes have no storage class of their own.
var newerTypes = map[string]string{
	"float8_e4m3fn": "F8_E4M3", "float8_e5m2": "F8_E5M2", "float8_e4m3fnuz": "F8_E4M3FNUZ", "float8_e5m2fnuz": "F8_E5M2FNUZ",
}

// A storageID is how a checkpoint's pickle refers to stored numbers: ("storage", class, key, device, size[, view]).
type storageID struct {
	class, key string
	offset     int // of a view, which old checkpoints have
}

func parseStorageID(value any) (id storageID, ok bool) {
	reference, ok := value.(*unpickle.Object)
	if !ok || len(reference.Args) < 5 || reference.Args[0] != "storage" {
		return id, false
	}
	class, ok := reference.Args[1].(*unpickle.Object)
	if !ok {
		return id, false
	}
	if view, _ := unpickle.List(reference.Args[len(reference.Args)-1]); len(view) == 3 {
		id.offset, _ = view[1].(int)
	}
	id.class = class.Name()
	id.key, ok = unpickle.Text(reference.Args[2])
	return id, ok
}

// parseZip reads FOLDER/data.pkl, whose storages are FOLDER/data/KEY.
func parseZip(data []byte) (*File, error) {
	if bytes.Count(data, []byte("PK\x01\x02")) > maxTensors { // starts each entry of the directory
		return nil, errTooManyTensors
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the checkpoint is cut short or damaged (%w)", err)
	}
	members, folder, room := map[string]func() ([]byte, error){}, "", uint64(maxFileBytes)
	for _, member := range archive.File {
		if member.UncompressedSize64 > room {
			return nil, fmt.Errorf("it unpacks to more than the limit of %d GiB", maxFileBytes>>30)
		}
		if name := path.Base(member.Name); (name == "data.pkl" || name == "byteorder") && member.UncompressedSize64 > maxPickleBytes {
			return nil, fmt.Errorf("%.80q in it unpacks to more than the limit of %d MiB", member.Name, maxPickleBytes>>20)
		}
		room -= member.UncompressedSize64
		members[member.Name] = sync.OnceValues(func() ([]byte, error) { return readMember(member) })
		if dir, name := path.Split(member.Name); name == "data.pkl" && folder == "" {
			folder = dir
		}
	}
	if members[folder+"data.pkl"] == nil {
		return nil, errors.New("it is a zip archive, but not a checkpoint from torch.save: it has no data.pkl")
	}
	if read := members[folder+"byteorder"]; read != nil {
		if order, _ := read(); bytes.HasPrefix(order, []byte("big")) {
			return nil, errors.New("the checkpoint is big-endian: save it again as safetensors")
		}
	}
	code, err := members[folder+"data.pkl"]()
	if err != nil {
		return nil, err
	}
	pickle, err := unpickle.Load(code)
	if err != nil {
		return nil, err
	}
	storages := map[string]func() ([]byte, error){}
	for name, read := range members {
		if key, ok := strings.CutPrefix(name, folder+"data/"); ok {
			storages[key] = read
		}
	}
	return collect(pickle.Value, storages)
}

func readMember(member *zip.File) ([]byte, error) {
	data := bytes.NewBuffer(make([]byte, 0, member.UncompressedSize64+bytes.MinRead))
	reader, err := member.Open()
	if err == nil {
		defer reader.Close()
		_, err = data.ReadFrom(reader) // the reader stops at the declared size, and checks the CRC
	}
	// After set_crc32_options(False), torch.save writes every CRC as 0.
	if err != nil && (member.CRC32 != 0 || !errors.Is(err, zip.ErrChecksum)) {
		return nil, fmt.Errorf("the checkpoint is damaged at %.80q (%w)", member.Name, err)
	}
	return data.Bytes(), nil
}

// parseLegacy reads five pickles (magic number, version, platform, content, storage keys) and then the storages, each
// after its number of elements.
func parseLegacy(data []byte) (*File, error) {
	var pickles [5]unpickle.Pickle
	for i := range pickles {
		var err error
		if pickles[i], err = unpickle.Load(data); err != nil {
			return nil, err
		}
		data = pickles[i].Rest
	}
	content := pickles[3]
	elementBytes := map[string]int{}
	for _, reference := range content.References {
		if id, ok := parseStorageID(reference); ok {
			elementBytes[id.key] = storageTypes[id.class].bytes
		}
	}
	storages := map[string]func() ([]byte, error){}
	keys, _ := unpickle.List(pickles[4].Value)
	for _, key := range keys {
		key, _ := unpickle.Text(key)
		size := elementBytes[key]
		if size == 0 {
			return nil, fmt.Errorf("the checkpoint's storage %.40q has an unknown type", key)
		}
		if len(data) < 8 || binary.LittleEndian.Uint64(data) > uint64((len(data)-8)/size) {
			return nil, errors.New("the checkpoint is cut short")
		}
		stored := data[8:][:int(binary.LittleEndian.Uint64(data))*size]
		//nolint:unparam // the storages of a zip file can fail to be read
		storages[key], data = func() ([]byte, error) { return stored, nil }, data[8+len(stored):]
	}
	return collect(content.Value, storages)
}
