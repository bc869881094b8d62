package nn

import (
	"bytes"
	"encoding/json"
)

// UnmarshalJSON refuses a field that it does not know, since without it the network would compute something else.
func (d *Description) UnmarshalJSON(text []byte) error {
	type plain Description
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode((*plain)(d))
}
