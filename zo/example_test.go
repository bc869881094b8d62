package zo_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/optimize"

	"github.com/zo-sah/zosah/zo"
)

func rosenbrock(x []float64) float64 {
	along, across := x[0]-1, x[1]-x[0]*x[0]
	return along*along + 100*across*across
}

func ExampleMinimize() {
	result, err := zo.Minimize(context.Background(), rosenbrock, []float64{-1.2, 1}, zo.Settings{Queries: 201})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", result.X)
	// Output: [1.000 1.000]
}

// A callback ends the run as soon as the value is good enough.
func ExampleMinimize_callback() {
	result, err := zo.Minimize(context.Background(), rosenbrock, []float64{-1.2, 1}, zo.Settings{
		Workers:  4,
		Callback: func(p zo.Progress) bool { return p.Best < 0.01 },
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Status, result.Value < 0.01)
	// Output: stopped true
}

// NaN rejects a point, so a function need not be defined everywhere.
func ExampleMinimize_domain() {
	f := func(x []float64) float64 { return x[0] * math.Log(x[0]) }
	result, err := zo.Minimize(context.Background(), f, []float64{5}, zo.Settings{Tolerance: 1e-12})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s at %.4f\n", result.Status, result.X[0])
	// Output: converged at 0.3679
}

func ExampleGonumMethod() {
	result, err := optimize.Minimize(optimize.Problem{Func: rosenbrock}, []float64{-1.2, 1}, nil, &zo.GonumMethod{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.3f\n", result.Status, result.X)
	// Output: FunctionConvergence at [1.000 1.000]
}
