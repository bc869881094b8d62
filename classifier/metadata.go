package classifier

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/imageset"
)

// The keys of a safetensors file's metadata.
const (
	meanKey      = "mean"
	stdKey       = "std"
	classesKey   = "classes"
	splitSeedKey = "split_seed"
	networkKey   = "network"
)

func (m *Model) metadata() (map[string]string, error) {
	metadata := map[string]string{"format": "pt"}
	if d := m.Network.Description(); !architecture.Recognizable(d) {
		text, err := json.Marshal(d)
		if err != nil {
			return nil, err
		}
		metadata[networkKey] = string(text)
	}
	if m.Normalization != (imageset.Normalization{}) {
		if err := m.Normalization.Check(); err != nil {
			return nil, err
		}
		metadata[meanKey], metadata[stdKey] = formatTriple(m.Normalization.Mean), formatTriple(m.Normalization.Std)
	}
	if m.Classes != nil {
		if err := m.checkClasses(); err != nil {
			return nil, err
		}
		names, err := json.Marshal(m.Classes)
		if err != nil {
			return nil, err
		}
		metadata[classesKey] = string(names)
	}
	if m.SplitSeed != nil {
		metadata[splitSeedKey] = strconv.FormatUint(*m.SplitSeed, 10)
	}
	return metadata, nil
}

func (m *Model) setMetadata(metadata map[string]string) error {
	if mean, std := metadata[meanKey], metadata[stdKey]; mean != "" || std != "" {
		if !parseTriple(mean, &m.Normalization.Mean) || !parseTriple(std, &m.Normalization.Std) {
			return fmt.Errorf("the mean %.40q and the std %.40q are not three numbers each", mean, std)
		}
		if err := m.Normalization.Check(); err != nil {
			return err
		}
	}
	if names, ok := metadata[classesKey]; ok {
		if json.Unmarshal([]byte(names), &m.Classes) != nil {
			return errors.New("the classes are not a JSON list of names")
		}
		if err := m.checkClasses(); err != nil {
			return err
		}
	}
	if text, ok := metadata[splitSeedKey]; ok {
		seed, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return fmt.Errorf("the %s %.40q is not a whole number", splitSeedKey, text)
		}
		m.SplitSeed = &seed
	}
	return nil
}

func (m *Model) checkClasses() error {
	if len(m.Classes) != m.Network.Classes() {
		return fmt.Errorf("there are %d class names for %d classes", len(m.Classes), m.Network.Classes())
	}
	return nil
}

func formatTriple(values [3]float64) string {
	return fmt.Sprintf("%v,%v,%v", values[0], values[1], values[2])
}

// parseTriple reads "a,b,c", also in the brackets that Python prints around it.
func parseTriple(text string, values *[3]float64) bool {
	fields := strings.SplitN(strings.Trim(text, "()[] "), ",", len(values)+1)
	if len(fields) != len(values) {
		return false
	}
	for i, field := range fields {
		var err error
		if values[i], err = strconv.ParseFloat(strings.TrimSpace(field), 64); err != nil {
			return false
		}
	}
	return true
}
