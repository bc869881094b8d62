// Package zo minimises functions that can only be evaluated: zeroth-order optimisation.
package zo
