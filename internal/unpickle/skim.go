package unpickle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
)

const (
	maxSkimmed = 50_000_000
	// leastDropped is the number of instructions from which a batch of a list's or dict's items counts as long.
	leastDropped = 100
)

// Skim is [Load] for a caller that wants only the references, and the containers that lead to them. If the pickle has
// too many instructions, it leaves out the long stretches of lists and dicts that hold no reference, such as a
// checkpoint's history of losses. They then take no memory.
func Skim(data []byte) (Pickle, error) {
	program, err := vet(data)
	if errors.Is(err, errTooLong) {
		program, err = skim(data)
	}
	if err != nil {
		return Pickle{}, err
	}
	return program.run()
}

// fetchedMemo returns the entries of the memo that the pickle reads again.
func fetchedMemo(data []byte) (map[uint64]bool, error) {
	fetched := map[uint64]bool{}
	_, err := walk(data, maxSkimmed, func(p *program, opcode byte, start int) error {
		if opcode == 'g' || opcode == 'h' || opcode == 'j' { // GET
			if fetched[memoIndex(p.code[start:])] = true; len(fetched) > maxInstructions {
				return tooLong(maxInstructions)
			}
		}
		p.code, p.blobs = p.code[:0], p.blobs[:0]
		return nil
	})
	return fetched, err
}

// memoIndex returns the argument of a GET or a PUT.
func memoIndex(instruction []byte) uint64 {
	if opcode, argument := instruction[0], instruction[1:]; opcode == 'g' || opcode == 'p' {
		index, _ := strconv.ParseUint(string(argument[:len(argument)-1]), 10, 32) // gopickle refuses a bad one
		return index
	}
	var field [8]byte
	copy(field[:], instruction[1:])
	return binary.LittleEndian.Uint64(field[:])
}

// A position is how much of a program there is at some point.
type position struct {
	code, blobs, instructions int
	needed                    int // references, and values that are fetched later
}

func skim(data []byte) (*program, error) {
	fetched, err := fetchedMemo(data)
	if err != nil {
		return nil, err
	}
	var now position
	var marks []position
	var memoized uint64
	return walk(data, maxSkimmed, func(p *program, opcode byte, start int) error {
		switch opcode {
		case 'p', 'q', 'r', 0x94: // PUT, and MEMOIZE, which counts its own index
			index := memoized
			if memoized++; opcode != 0x94 {
				index = memoIndex(p.code[start:])
			}
			if p.code = p.code[:start]; !fetched[index] {
				return nil
			}
			p.code = binary.LittleEndian.AppendUint32(append(p.code, 'r'), uint32(index))
			now.needed++
		case 'Q': // BINPERSID
			now.needed++
		case '(':
			marks = append(marks, now)
		}
		now.code, now.blobs, now.instructions = len(p.code), len(p.blobs), now.instructions+1
		if last := len(marks) - 1; last >= 0 && closesMark(opcode) {
			addsItems := opcode == 'e' || opcode == 'u' || opcode == 0x90 // APPENDS, SETITEMS, ADDITEMS
			if mark := marks[last]; addsItems && mark.needed == now.needed && now.instructions-mark.instructions >= leastDropped {
				now, p.code, p.blobs = mark, p.code[:mark.code], p.blobs[:mark.blobs]
			}
			marks = marks[:last]
		}
		if now.instructions > maxInstructions {
			return fmt.Errorf("%w, even without its long lists", tooLong(maxInstructions))
		}
		return nil
	})
}
