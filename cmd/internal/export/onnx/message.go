package onnx

import (
	"bytes"
	"encoding/binary"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// The few messages of onnx.proto that a model of ours needs. Each field's name there is beside its number.

// A message is encoded protobuf fields.
type message []byte

func (m message) integer(field protowire.Number, value int) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(value))
}

func (m message) integers(field protowire.Number, values []int) message {
	for _, value := range values {
		m = m.integer(field, value)
	}
	return m
}

func (m message) float(field protowire.Number, value float32) message {
	return protowire.AppendFixed32(protowire.AppendTag(m, field, protowire.Fixed32Type), math.Float32bits(value))
}

func (m message) bytes(field protowire.Number, values ...message) message {
	for _, value := range values {
		m = protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), value)
	}
	return m
}

func (m message) text(field protowire.Number, values ...string) message {
	for _, value := range values {
		m = m.bytes(field, message(value))
	}
	return m
}

// Of TensorProto.DataType.
const (
	typeFloat = 1
	typeInt64 = 7
)

func floatTensor(name string, shape []int, values []float32) message {
	data := make([]byte, 0, 4*len(values))
	for _, value := range values {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(value))
	}
	return tensorProto(name, shape, typeFloat, data)
}

func intVector(name string, values []int) message {
	var data []byte
	for _, value := range values {
		data = binary.LittleEndian.AppendUint64(data, uint64(value))
	}
	return tensorProto(name, []int{len(values)}, typeInt64, data)
}

func tensorProto(name string, shape []int, dataType int, data []byte) message {
	return message{}.integers(1, shape).integer(2, dataType).text(8, name).bytes(9, data) // dims, data_type, name, raw_data
}

// attributeProto starts an attribute of an AttributeProto.AttributeType.
func attributeProto(name string, kind int) message {
	return message{}.text(1, name).integer(20, kind) // name, type
}

func floatAttribute(name string, value float32) message {
	return attributeProto(name, 1).float(2, value) // FLOAT, f
}

func intAttribute(name string, value int) message {
	return attributeProto(name, 2).integer(3, value) // INT, i
}

func intsAttribute(name string, values ...int) message {
	return attributeProto(name, 7).integers(8, values) // INTS, ints
}

// nodeProto names the node after its one output.
func nodeProto(operator string, inputs []string, output string, attributes []message) message {
	// input, output, name, op_type, attribute
	return message{}.text(1, inputs...).text(2, output).text(3, output).text(4, operator).bytes(5, attributes...)
}

// batchValue describes float32 values of the shape (N, sizes...), for any N.
func batchValue(name, description string, sizes ...int) message {
	shape := message{}.bytes(1, message{}.text(2, "N")) // dim, dim_param
	for _, size := range sizes {
		shape = shape.bytes(1, message{}.integer(1, size)) // dim, dim_value
	}
	kind := message{}.bytes(1, message{}.integer(1, typeFloat).bytes(2, shape)) // tensor_type: elem_type, shape
	return message{}.text(1, name).bytes(2, kind).text(3, description)          // name, type, doc_string
}

func graphProto(name string, nodes, initializers []message, input, output message) message {
	// node, name, initializer, input, output
	return message{}.bytes(1, nodes...).text(2, name).bytes(5, initializers...).bytes(11, input).bytes(12, output)
}

// modelStart is ir_version and producer_name.
func modelStart() message { return message{}.integer(1, irVersion).text(2, "zosah") }

// IsOurs reports whether a file that starts so came from [Encode].
func IsOurs(head []byte) bool { return bytes.HasPrefix(head, modelStart()) }

func modelProto(graph message, metadata [][2]string) message {
	// graph, opset_import (domain, version)
	model := modelStart().bytes(7, graph).bytes(8, message{}.text(1, "").integer(2, Opset))
	for _, entry := range metadata {
		model = model.bytes(14, message{}.text(1, entry[0]).text(2, entry[1])) // metadata_props: key, value
	}
	return model
}
