package main

import (
	"go/token"
	"go/types"
	"slices"
	"strings"
)

const mergedPath = "api"

// A merger copies a module's packages into one, in which cifar's Set is called "Set@cifar".
//
// apidiff follows an alias only within a package. It would call a type that has moved to another package changed, and
// not look at its fields and methods. In one package the move is a renaming, and apidiff compares the two types in full.
type merger struct {
	module     string
	merged     *types.Package
	copies     map[*types.Named]*types.Named
	interfaces []*types.Interface
}

func newMerger(module string) *merger {
	return &merger{module: module, merged: types.NewPackage(mergedPath, mergedPath), copies: map[*types.Named]*types.Named{}}
}

func importable(p *types.Package) bool {
	return p.Name() != "main" && !slices.Contains(strings.Split(p.Path(), "/"), "internal")
}

func (m *merger) owns(p *types.Package) bool {
	return p != nil && strings.HasPrefix(p.Path()+"/", m.module+"/")
}

// name returns an object's name in the merged package, where it is exported only if other modules can name it.
func (m *merger) name(object types.Object) string {
	name := object.Name() + "@" + strings.TrimPrefix(object.Pkg().Path(), m.module+"/")
	if !importable(object.Pkg()) {
		return "_" + name
	}
	return name
}

// add copies what a package offers to other modules.
func (m *merger) add(p *types.Package) {
	for _, name := range p.Scope().Names() {
		if object := p.Scope().Lookup(name); object.Exported() && importable(p) {
			m.merged.Scope().Insert(m.copyObject(object))
		}
	}
}

func (m *merger) finish() *types.Package {
	for _, i := range m.interfaces {
		i.Complete()
	}
	return m.merged
}

func (m *merger) copyObject(object types.Object) types.Object {
	name, t := m.name(object), m.copyType(object.Type())
	switch object := object.(type) {
	case *types.Const:
		return types.NewConst(token.NoPos, m.merged, name, t, object.Val())
	case *types.Var:
		return types.NewVar(token.NoPos, m.merged, name, t)
	case *types.Func:
		return types.NewFunc(token.NoPos, m.merged, name, t.(*types.Signature))
	}
	if named, ok := t.(*types.Named); ok && named.Obj().Name() == name {
		return named.Obj()
	}
	return types.NewAlias(types.NewTypeName(token.NoPos, m.merged, name, nil), t).Obj()
}

func (m *merger) copyType(t types.Type) types.Type {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return m.copyNamed(t)
	case *types.Pointer:
		return types.NewPointer(m.copyType(t.Elem()))
	case *types.Slice:
		return types.NewSlice(m.copyType(t.Elem()))
	case *types.Array:
		return types.NewArray(m.copyType(t.Elem()), t.Len())
	case *types.Chan:
		return types.NewChan(t.Dir(), m.copyType(t.Elem()))
	case *types.Map:
		return types.NewMap(m.copyType(t.Key()), m.copyType(t.Elem()))
	case *types.Signature:
		return m.copySignature(t, nil)
	case *types.Struct:
		var fields []*types.Var
		var tags []string
		for field := range t.Fields() {
			tags = append(tags, t.Tag(len(fields)))
			fields = append(fields, types.NewField(token.NoPos, m.merged, field.Name(), m.copyType(field.Type()), field.Embedded()))
		}
		return types.NewStruct(fields, tags)
	case *types.Interface:
		return m.copyInterface(t, nil)
	default:
		return t
	}
}

// copyNamed leaves alone the types of other modules, and generic ones. apidiff compares those by name.
func (m *merger) copyNamed(t *types.Named) *types.Named {
	if !m.owns(t.Obj().Pkg()) || t.TypeParams().Len() > 0 {
		return t
	}
	if copied, ok := m.copies[t]; ok {
		return copied
	}
	copied := types.NewNamed(types.NewTypeName(token.NoPos, m.merged, m.name(t.Obj()), nil), nil, nil)
	m.copies[t] = copied
	if i, ok := t.Underlying().(*types.Interface); ok {
		copied.SetUnderlying(m.copyInterface(i, types.NewParam(token.NoPos, m.merged, "", copied)))
	} else {
		copied.SetUnderlying(m.copyType(t.Underlying()))
	}
	for method := range t.Methods() {
		signature := method.Signature()
		receiver := types.NewParam(token.NoPos, m.merged, "", m.copyType(signature.Recv().Type()))
		copied.AddMethod(types.NewFunc(token.NoPos, m.merged, method.Name(), m.copySignature(signature, receiver)))
	}
	return copied
}

// copyInterface takes a receiver, or nil, by which apidiff names the methods.
func (m *merger) copyInterface(i *types.Interface, receiver *types.Var) *types.Interface {
	var methods []*types.Func
	for method := range i.Methods() {
		methods = append(methods, types.NewFunc(token.NoPos, m.merged, method.Name(), m.copySignature(method.Signature(), receiver)))
	}
	copied := types.NewInterfaceType(methods, nil)
	m.interfaces = append(m.interfaces, copied)
	return copied
}

// copySignature leaves alone a generic function, whose type parameters cannot be bound twice.
func (m *merger) copySignature(s *types.Signature, receiver *types.Var) *types.Signature {
	if s.TypeParams().Len() > 0 {
		return s
	}
	return types.NewSignatureType(receiver, nil, nil, m.copyTuple(s.Params()), m.copyTuple(s.Results()), s.Variadic())
}

func (m *merger) copyTuple(tuple *types.Tuple) *types.Tuple {
	var copied []*types.Var
	for v := range tuple.Variables() {
		copied = append(copied, types.NewParam(token.NoPos, m.merged, "", m.copyType(v.Type())))
	}
	return types.NewTuple(copied...)
}
