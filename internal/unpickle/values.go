package unpickle

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/nlpodyssey/gopickle/types"
)

// Text returns a short str or bytes value.
func Text(value any) (string, bool) {
	stored := value
	if encoded, ok := encodedBytes(value); ok {
		stored = encoded
	}
	if b, ok := stored.(*blob); ok && len(b.data) > maxTextBytes {
		return "", false
	}
	data, ok := Bytes(value)
	return string(data), ok
}

// Bytes returns a str or bytes value of any length.
func Bytes(value any) ([]byte, bool) {
	encoded, isEncoded := encodedBytes(value)
	if isEncoded {
		value = encoded
	}
	var data []byte
	switch v := value.(type) {
	case string:
		data = []byte(v)
	case *blob:
		data = v.data
	default:
		return nil, false
	}
	if !isEncoded {
		return data, true
	}
	latin1 := make([]byte, 0, utf8.RuneCount(data))
	for len(data) > 0 {
		char, size := utf8.DecodeRune(data)
		if char > 0xff {
			return nil, false
		}
		latin1, data = append(latin1, byte(char)), data[size:]
	}
	return latin1, true
}

// encodedBytes returns the str that stands for a bytes value in Python 3's protocols 0 to 2.
func encodedBytes(value any) (any, bool) {
	if call, ok := value.(*Object); ok && call.Class == "_codecs.encode" && len(call.Args) > 0 {
		return call.Args[0], true
	}
	return nil, false
}

// List returns the elements of a list or tuple.
func List(value any) ([]any, bool) {
	switch v := value.(type) {
	case *types.List:
		return *v, true
	case *types.Tuple:
		return *v, true
	}
	return nil, false
}

// Ints returns a list or tuple of integers, which may be NumPy's, or a NumPy vector of them.
func Ints(value any) ([]int, bool) {
	elements, ok := List(value)
	if !ok {
		array, ok := NumPy(value)
		if !ok {
			return nil, false
		}
		return array.ints()
	}
	ints := make([]int, len(elements))
	for i, element := range elements {
		if ints[i], ok = element.(int); !ok {
			if ints[i], ok = numPyInt(element); !ok {
				return nil, false
			}
		}
	}
	return ints, true
}

// An Entry is a key of a dict, and its value.
type Entry = types.DictEntry

// Entries returns the entries of any kind of dict, in their order. Other values have none.
func Entries(value any) []Entry {
	var entries []Entry
	switch v := value.(type) {
	case *types.Dict:
		return *v
	case *types.OrderedDict:
		for element := v.List.Front(); element != nil; element = element.Next() {
			if entry, ok := element.Value.(*types.OrderedDictEntry); ok {
				entries = append(entries, Entry{Key: entry.Key, Value: entry.Value})
			}
		}
	case *Object:
		if len(v.Args) != 1 || !strings.HasSuffix(v.Class, ".OrderedDict") {
			return v.entries
		}
		pairs, _ := List(v.Args[0]) // as Python 2 writes it
		entries = make([]Entry, len(pairs))
		for i, pair := range pairs {
			if pair, _ := List(pair); len(pair) == 2 {
				entries[i] = Entry{Key: pair[0], Value: pair[1]}
			}
		}
	}
	return entries
}

// Get returns the value of a dict's str or bytes key, or nil.
func Get(dict any, key string) any {
	for _, entry := range slices.Backward(Entries(dict)) {
		if text, ok := Text(entry.Key); ok && text == key {
			return entry.Value
		}
	}
	return nil
}
