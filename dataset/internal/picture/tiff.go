package picture

import (
	"errors"
	"fmt"
	"image"
	"io"
	"math/bits"
	"slices"
	"strings"

	"golang.org/x/image/tiff"
)

// TIFF's compressions.
const oldJPEG, newJPEG, group3, group4, lzw, deflate, oldDeflate = 6, 7, 3, 4, 5, 8, 32946

const blackIsZero, rgb = 1, 2 // photometric interpretations

func openTIFF(data []byte) (encoded, error) {
	d := readDirectory(data)
	if !d.whole {
		return encoded{}, io.ErrUnexpectedEOF
	}
	if err := checkTIFF(d); err != nil {
		return encoded{}, err
	}
	file, err := forLibrary(d)
	if err != nil {
		return encoded{}, err
	}
	e, err := openTIFFWithLibrary(file)
	decode := e.decode
	e.decode = func() (image.Image, error) {
		full, err := decode()
		if isPadded(d) {
			makeOpaque(full)
		}
		if err != nil {
			return nil, blameFeature(d, err)
		}
		return full, nil
	}
	return e, err
}

// isPadded reports whether a pixel's last sample means nothing.
func isPadded(d directory) bool { return slices.Equal(d.values(extraSamplesTag), []int64{0}) }

// forLibrary returns the file, or a copy in which all that the library would misread or refuse is rewritten.
func forLibrary(d directory) ([]byte, error) {
	const noPredictor, unassociatedAlpha, lowBitFirst = 1, 2, 2
	compression, changes := d.value(compressionTag), map[uint16][]uint16{}
	// A predictor is part of these compressions, but its tag survives a change to another.
	if d.value(predictorTag) > noPredictor && compression != lzw && compression != deflate && compression != oldDeflate {
		changes[predictorTag] = []uint16{noPredictor}
	}
	depths, samples := d.values(bitsPerSampleTag), d.value(samplesTag)
	if len(depths) == 1 && samples > 1 {
		changes[bitsPerSampleTag] = slices.Repeat([]uint16{uint16(depths[0])}, int(samples))
	}
	if isPadded(d) || d.values(extraSamplesTag) == nil && samples == 4 {
		changes[extraSamplesTag] = []uint16{unassociatedAlpha}
	}
	// The library follows the fill order only in a fax.
	reversed := d.value(fillOrderTag) == lowBitFirst && compression != group3 && compression != group4
	if len(changes) == 0 && !reversed && !d.jumbled {
		return d.file, nil
	}
	blocks, cut := d.blocks()
	if cut { // the new directory would be taken for the missing pixels
		return nil, io.ErrUnexpectedEOF
	}
	file := d.rewritten(changes)
	for _, block := range blocks {
		for i := block[0]; reversed && i < block[1]; i++ {
			file[i] = bits.Reverse8(file[i])
		}
	}
	return file, nil
}

// checkTIFF names the valid kinds of TIFF that the library cannot read.
func checkTIFF(d directory) error {
	const twoDimensional = 1
	switch depths := d.values(bitsPerSampleTag); {
	case d.value(compressionTag) == group3 && d.value(group3OptionsTag)&twoDimensional != 0:
		return unsupported("a TIFF with two-dimensional Group 3 compression")
	case max(d.value(samplesTag), int64(len(depths))) > 4:
		return unsupported("a TIFF with more than four samples a pixel")
	case d.value(photometricTag) == rgb && depths != nil && (slices.Min(depths) != slices.Max(depths) || depths[0]%8 != 0):
		return unsupported(fmt.Sprintf("a TIFF whose colours have %v bits", depths))
	}
	return nil
}

// blameFeature replaces the library's error if the file has a valid feature that explains it.
func blameFeature(d directory, err error) error {
	bad, _ := errors.AsType[tiff.FormatError](err)
	switch compression := d.value(compressionTag); {
	case strings.HasPrefix(string(bad), "tile size"):
		return unsupported("a TIFF whose tiles are tiny, or far larger than the image")
	case compression == group3 && d.value(group3OptionsTag) != 0, compression == group4 && d.value(group4OptionsTag) != 0:
		return unsupported("a fax TIFF with fill bits or uncompressed runs")
	case compression == lzw && hasOldLZW(d):
		return unsupported("a TIFF with old-style LZW compression")
	}
	return err
}

// hasOldLZW reports whether the pixels start with the 9-bit clear code, 256, written from its lowest bit on.
func hasOldLZW(d directory) bool {
	blocks, _ := d.blocks()
	if len(blocks) == 0 || d.value(fillOrderTag) > 1 {
		return false
	}
	first := d.file[blocks[0][0]:blocks[0][1]]
	return len(first) >= 2 && first[0] == 0 && first[1]&1 == 1
}

func openTIFFWithLibrary(data []byte) (encoded, error) {
	d := readDirectory(data)
	compression := d.value(compressionTag)
	if compression == oldJPEG || compression == newJPEG {
		return encoded{}, unsupported("a TIFF with JPEG compression")
	}
	if d.value(planarTag) == 2 && d.value(samplesTag) > 1 { // the library would take them for interleaved
		return encoded{}, unsupported("a TIFF with separate colour planes")
	}
	decode := tiff.Decode
	if (compression == group3 || compression == group4) && d.value(photometricTag) == blackIsZero {
		decode = decodeInverted
	}
	e, err := openWith(data, tiff.DecodeConfig, decode)
	e.pixelBytes *= 3 // a strip may be the whole image, in a buffer that grows
	e.turn = exifOrientation(data)
	return e, err
}

// decodeInverted undoes the library's taking a fax's zeros for white, whatever the file says.
func decodeInverted(r io.Reader) (image.Image, error) {
	full, err := tiff.Decode(r)
	if grey, ok := full.(*image.Gray); ok {
		for i := range grey.Pix {
			grey.Pix[i] ^= 0xff
		}
	}
	return full, err
}
