package unpickle

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/zo-sah/zosah/internal/memory"
)

const (
	maxInstructions  = 5_000_000 // a checkpoint may hold a long history of losses
	instructionBytes = 100       // about the most memory that one takes
	maxNesting       = 256
	maxNumberBytes   = 64
	maxTextBytes     = 512
	// Strings that are longer, or not plain ASCII, stay outside gopickle: it would copy, hash and quote them without bound.
	maxInlineString = 64

	// modulePrefix hides a module from gopickle's own classes: its OrderedDict cannot read Python 2's.
	modulePrefix = "?"
)

var errCut = errors.New("the pickle is cut short")

// The opcodes, by what follows them. Python's pickletools module describes each.
const (
	bareOpcodes    = "(.012NQRabd}el]ost)u\x81\x85\x86\x87\x88\x89\x8f\x90\x91\x92\x93\x94\x98"
	numberOpcodes  = "FILgp" // a line of digits
	closingOpcodes = "1deilotu\x90\x91"
)

var (
	// fixedOpcodes are followed by this many bytes.
	fixedOpcodes = map[byte]int{'K': 1, 'h': 1, 'q': 1, 0x80: 1, 'M': 2, 'J': 4, 'j': 4, 'r': 4, 'G': 8}
	// stringOpcodes are followed by a length of this many bytes, and then the string.
	stringOpcodes = map[byte]int{'U': 1, 'C': 1, 0x8c: 1, 'T': 4, 'B': 4, 'X': 4, 0x8d: 8, 0x8e: 8, 0x96: 8}
)

// A blob is a str or bytes value that is kept outside gopickle.
type blob struct{ data []byte }

// GoString keeps the content out of gopickle's errors.
func (*blob) GoString() string { return "a string" }

// A program is a pickle that gopickle can safely be given. The library allocates whatever length a pickle claims, and
// leaves the escapes of protocol 0 in place; so every length is checked here first, and strings are decoded.
type program struct {
	code  []byte
	blobs []*blob // code loads these as persistent IDs
	rest  []byte  // what is still unread
}

func vet(data []byte) (*program, error) {
	p := &program{code: make([]byte, 0, min(len(data), maxInstructions)), rest: data}
	nesting := 0
	for count := range maxInstructions {
		if len(p.rest) == 0 {
			return nil, errCut
		}
		opcode := p.rest[0]
		p.rest = p.rest[1:]
		if err := p.translate(opcode); err != nil {
			return nil, err
		}
		switch {
		case opcode == '.':
			return p, memory.Check(int64(count) * instructionBytes)
		case opcode == '(':
			if nesting++; nesting > maxNesting {
				return nil, fmt.Errorf("the pickle nests deeper than the limit of %d", maxNesting)
			}
		case strings.IndexByte(closingOpcodes, opcode) >= 0:
			nesting = max(nesting-1, 0)
		}
	}
	return nil, fmt.Errorf("the pickle has more than the limit of %d instructions", maxInstructions)
}

// translate moves one instruction's argument from rest, and the whole instruction to code.
func (p *program) translate(opcode byte) (err error) {
	var argument []byte
	switch {
	case strings.IndexByte(bareOpcodes, opcode) >= 0:
	case fixedOpcodes[opcode] > 0:
		argument, err = p.take(uint64(fixedOpcodes[opcode]))
	case strings.IndexByte(numberOpcodes, opcode) >= 0:
		argument, err = p.takeLine(maxNumberBytes)
	case opcode == 'c' || opcode == 'i': // GLOBAL, INST
		argument, err = p.takeClass()
	case stringOpcodes[opcode] > 0:
		argument, err = p.takeCounted(stringOpcodes[opcode])
		p.pushString(argument)
		return err
	case opcode == 'S' || opcode == 'V': // STRING, UNICODE
		if argument, err = p.takeLine(len(p.rest)); err == nil {
			argument, err = unescape(argument[:len(argument)-1], opcode == 'S')
		}
		p.pushString(argument)
		return err
	case opcode == 0x8a: // LONG1
		if argument, err = p.takeCounted(1); len(argument) > maxNumberBytes {
			return fmt.Errorf("a number in the pickle is longer than the limit of %d bytes", maxNumberBytes)
		}
		if len(argument) == 0 { // Python's zero, which gopickle cannot read
			argument = []byte{0}
		}
		argument = append([]byte{byte(len(argument))}, argument...)
	case opcode == 0x95: // FRAME, only a hint for buffering
		_, err = p.take(8)
		return err
	default:
		return fmt.Errorf("it is damaged or not a pickle (it has the opcode %#02x)", opcode)
	}
	p.code = append(append(p.code, opcode), argument...)
	return err
}

func (p *program) pushString(data []byte) {
	if len(data) <= maxInlineString && !bytes.ContainsFunc(data, func(r rune) bool { return r < ' ' || r > '~' }) {
		p.code = append(append(p.code, 'U', byte(len(data))), data...)
		return
	}
	p.code = append(binary.LittleEndian.AppendUint32(append(p.code, 'J'), uint32(len(p.blobs))), 'Q')
	p.blobs = append(p.blobs, &blob{data})
}

func (p *program) take(n uint64) ([]byte, error) {
	if n > uint64(len(p.rest)) {
		return nil, errCut
	}
	taken := p.rest[:n:n]
	p.rest = p.rest[n:]
	return taken, nil
}

func (p *program) takeCounted(lengthBytes int) ([]byte, error) {
	field, err := p.take(uint64(lengthBytes))
	if err != nil {
		return nil, err
	}
	var length [8]byte
	copy(length[:], field)
	return p.take(binary.LittleEndian.Uint64(length[:]))
}

// takeLine takes a line with its newline.
func (p *program) takeLine(limit int) ([]byte, error) {
	end := bytes.IndexByte(p.rest, '\n')
	switch {
	case end < 0:
		return nil, errCut
	case end > limit:
		return nil, fmt.Errorf("a name or number in the pickle is longer than the limit of %d bytes", limit)
	}
	return p.take(uint64(end + 1))
}

func (p *program) takeClass() ([]byte, error) {
	module, err := p.takeLine(maxTextBytes)
	if err != nil {
		return nil, err
	}
	name, err := p.takeLine(maxTextBytes)
	return append(append([]byte(modulePrefix), module...), name...), err
}

// unescape decodes a string of protocol 0: Python 2's repr if it is quoted, and else raw-unicode-escape.
func unescape(line []byte, quoted bool) ([]byte, error) {
	errDamaged := errors.New("a string in the pickle is damaged")
	if quoted {
		if len(line) < 2 || line[0] != line[len(line)-1] || line[0] != '\'' && line[0] != '"' {
			return nil, errDamaged
		}
		line = line[1 : len(line)-1]
	}
	var decoded []byte
	for text := string(line); text != ""; {
		char, rest := rune(text[0]), text[1:]
		if char == '\\' && (quoted || strings.HasPrefix(rest, "u") || strings.HasPrefix(rest, "U")) {
			var err error
			if char, _, rest, err = strconv.UnquoteChar(text, '\''); err != nil {
				return nil, errDamaged
			}
		}
		if text = rest; quoted {
			decoded = append(decoded, byte(char))
		} else {
			decoded = utf8.AppendRune(decoded, char)
		}
	}
	return decoded, nil
}
