package statedict

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/zo-sah/zosah/internal/unpickle"
)

const (
	// Tensors that lie deeper, or under a longer name, are not looked for.
	maxDepth     = 64
	maxNameBytes = 512

	maxVisits = 5_000_000
)

var errTooManyTensors = fmt.Errorf("it has more than the limit of %d tensors", maxTensors)

// A collector finds the tensors in a checkpoint's dicts, lists and objects.
type collector struct {
	storages map[string]func() ([]byte, error)
	tensors  map[string]*Tensor
	seen     map[any]bool
	visits   int
}

func collect(root any, storages map[string]func() ([]byte, error)) (*File, error) {
	c := collector{storages: storages, tensors: map[string]*Tensor{}, seen: map[any]bool{}}
	if err := c.visit(root, "", 0); err != nil {
		return nil, err
	}
	return &File{Tensors: c.tensors}, nil
}

func (c *collector) visit(value any, name string, depth int) error {
	if c.visits++; c.visits > maxVisits {
		return fmt.Errorf("it has more than the limit of %d values", maxVisits)
	}
	if depth > maxDepth || len(name) > maxNameBytes {
		return nil
	}
	if function, args, ok := tensorCall(value); ok {
		return c.add(name, function, args)
	}
	for _, child := range c.children(value) {
		if err := c.visit(child.Value, childName(name, child.Key), depth+1); err != nil {
			return err
		}
	}
	return nil
}

// children returns what a value holds, the first time that it is met.
func (c *collector) children(value any) []unpickle.Entry {
	if c.seen[value] { // all values are pointers, strings or numbers
		return nil
	}
	children := unpickle.Entries(value)
	elements, _ := unpickle.List(value)
	for i, element := range elements {
		children = append(children, unpickle.Entry{Key: i, Value: element})
	}
	if object, ok := value.(*unpickle.Object); ok && object.State != nil {
		children = append(children, unpickle.Entry{Value: object.State})
	}
	if len(children) > 0 {
		c.seen[value] = true
	}
	return children
}

// childName names a module's parts as its state dict would.
func childName(parent string, key any) string {
	name, _ := unpickle.Text(key)
	if index, ok := key.(int); ok {
		name = strconv.Itoa(index)
	}
	switch {
	case name == "" || name == "_modules" || name == "_parameters" || name == "_buffers":
		return parent
	case parent == "":
		return name
	}
	return parent + "." + name
}

// tensorCall returns the function that rebuilds a tensor, and its arguments: (storage, offset, shape, strides, ...).
// Parameters, subclasses and tensors with attributes wrap that call in others.
func tensorCall(value any) (function string, args []any, ok bool) {
	const mostWrappers = 4
	call, ok := value.(*unpickle.Object)
	for wrappers := 0; ok && wrappers <= mostWrappers && len(call.Args) > 0; wrappers++ {
		switch function, args = call.Name(), call.Args; function {
		case "_rebuild_tensor", "_rebuild_tensor_v2", "_rebuild_tensor_v3":
			return function, args, len(args) >= 4
		case "_rebuild_parameter", "_rebuild_parameter_with_state": // (tensor, ...)
			call, ok = args[0].(*unpickle.Object)
		case "_rebuild_from_type", "_rebuild_from_type_v2": // (function, type, arguments, state)
			if call, ok = args[0].(*unpickle.Object); ok && len(args) > 2 {
				inner, _ := unpickle.List(args[2])
				call = &unpickle.Object{Class: call.Class, Args: inner}
			}
		default:
			ok = false
		}
	}
	return "", nil, false
}

func (c *collector) add(name, function string, args []any) error {
	if len(c.tensors) >= maxTensors {
		return errTooManyTensors
	}
	id, isStorage := parseStorageID(args[0])
	offset, isOffset := args[1].(int)
	shape, isShape := dimensions(args[2])
	strides, isStrides := dimensions(args[3])
	if !isStorage || !isOffset || !isShape || !isStrides || len(shape) != len(strides) {
		return fmt.Errorf("the tensor %.80q is damaged, or has more than the limit of %d dimensions", name, maxDimensions)
	}
	stored := &storage{dtype: id.class, load: c.storages[id.key]}
	if known, ok := storageTypes[id.class]; ok {
		stored.dtype = known.dtype
	}
	if function == "_rebuild_tensor_v3" && len(args) > 6 { // its storage is untyped
		if dtype, ok := args[6].(*unpickle.Object); ok {
			stored.dtype = cmp.Or(newerTypes[dtype.Name()], dtype.Name())
		}
	}
	if stored.load == nil {
		stored.load = func() ([]byte, error) { return nil, errors.New("its data is missing from the checkpoint") }
	}
	c.tensors[name] = &Tensor{Shape: shape, strides: strides, offset: id.offset + offset, storage: stored}
	return nil
}

// dimensions reads a tuple of sizes or strides, or a torch.Size.
func dimensions(value any) ([]int, bool) {
	if size, ok := value.(*unpickle.Object); ok && size.Class == "torch.Size" && len(size.Args) == 1 {
		value = size.Args[0]
	}
	if elements, ok := unpickle.List(value); !ok || len(elements) > maxDimensions {
		return nil, false
	}
	return unpickle.Ints(value)
}
