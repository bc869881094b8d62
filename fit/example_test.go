package fit_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"github.com/zo-sah/zosah/fit"
)

func ExampleTrain() {
	// The squared error of a line, on 16 points of another that the batch's number draws.
	loss := func(x []float64, batch int) (total float64) {
		random := rand.New(rand.NewPCG(uint64(batch), 0))
		for range 16 {
			u := random.NormFloat64()
			miss := x[0]*u + x[1] - (3*u - 1)
			total += miss * miss
		}
		return total
	}
	dir, err := os.MkdirTemp("", "fit")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	result, err := fit.Train(context.Background(), fit.Job{
		Dir: dir, Model: fit.Func(loss), Start: []float64{0, 0}, Settings: fit.Settings{Queries: 2000},
	}, fit.Options{})
	fmt.Printf("%.2f %v\n", result.X, err)
	// Output: [3.00 -1.00] <nil>
}
