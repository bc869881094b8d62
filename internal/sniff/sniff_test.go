package sniff

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestExplain(t *testing.T) {
	for head, want := range map[string]string{
		"": "empty",
		"\n<!DOCTYPE html><title>Größe</title>": "web page",
		"\ufeff<html>":                           "web page",
		"<Error><Code>AccessDenied</Code>":       "web page",
		"version https://git-lfs.github.com/s\n": "git lfs pull",
		"404: Not Found\r\nmore":                 `text that starts with "404: Not Found"`,
		"\x1f\x8b\x08":                           "the reader's",
		"   ":                                    "the reader's",
	} {
		assert.ErrorContains(t, Explain([]byte(head), errors.New("the reader's")), want, "%q", head)
	}
}
