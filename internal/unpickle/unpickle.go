// Package unpickle reads Python pickles as inert data. Nothing that a pickle names is looked up or called: each class,
// function and call becomes an [Object] that only records it.
package unpickle

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/nlpodyssey/gopickle/pickle"
	"github.com/nlpodyssey/gopickle/types"
)

// An Object stands for a Python class or function, or for the result of calling one.
type Object struct {
	// Class is a full name, such as "numpy.dtype".
	Class string
	// Args are the arguments of the call.
	Args []any
	// State is what the pickle then gave to __setstate__.
	State any

	entries  types.Dict
	elements types.List
}

// Call records a call.
func (o *Object) Call(args ...any) (any, error) { return &Object{Class: o.Class, Args: args}, nil }

// PyNew records the making of an instance.
func (o *Object) PyNew(args ...any) (any, error) { return o.Call(args...) }

// PySetState records an instance's state.
func (o *Object) PySetState(state any) error {
	o.State = state
	return nil
}

// Set records an entry of an object that acts as a dict.
func (o *Object) Set(key, value any) { o.entries.Set(key, value) }

// Append records an element of an object that acts as a list.
func (o *Object) Append(value any) { o.elements.Append(value) }

// Name returns the class's name without its module.
func (o *Object) Name() string { return o.Class[strings.LastIndexByte(o.Class, '.')+1:] }

// A Pickle is one pickled value.
type Pickle struct {
	Value any
	// References are the objects that it keeps outside itself. The Args of each are its persistent ID.
	References []*Object
	// Rest is what follows it.
	Rest []byte
}

// Load reads the pickle at the start of data. The values in it may share data's memory.
func Load(data []byte) (Pickle, error) {
	program, err := vet(data)
	if err != nil {
		return Pickle{}, err
	}
	return program.run()
}

func (p *program) run() (result Pickle, err error) {
	defer func() { // gopickle indexes and hashes without checking
		if cause := recover(); cause != nil {
			result, err = Pickle{}, fmt.Errorf("the pickle is damaged: %.80q", fmt.Sprint(cause))
		}
	}()
	machine := pickle.NewUnpickler(bytes.NewReader(p.code))
	machine.FindClass = func(module, name string) (any, error) {
		return &Object{Class: strings.TrimPrefix(module, modulePrefix) + "." + name}, nil
	}
	machine.PersistentLoad = func(id any) (any, error) {
		if index, ok := id.(int); ok && index >= 0 && index < len(p.blobs) {
			return p.blobs[index], nil
		}
		fields, ok := List(id)
		if !ok {
			return nil, errors.New("a persistent ID is not a tuple")
		}
		reference := &Object{Args: fields}
		result.References = append(result.References, reference)
		return reference, nil
	}
	if result.Value, err = machine.Load(); err != nil {
		return Pickle{}, fmt.Errorf("the pickle is damaged: %.80q", err.Error())
	}
	result.Rest = p.rest
	return result, nil
}
