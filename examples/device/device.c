// A model for `zosah fit` as a device would hold it: a linear classifier with 8-bit weights, which makes its own
// directions from seeds. It follows docs/protocol.md, and needs no allocation and no JSON library.
//
//     cc -O2 -o device examples/device/device.c -lm
//     zosah fit --exec ./device

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { INPUTS = 16, CLASSES = 4, BATCH = 32, WEIGHTS = CLASSES * INPUTS, SIZE = WEIGHTS + CLASSES, MOST_MOVES = 64 };

static int8_t weights[WEIGHTS];  // what the device computes with
static float biases[CLASSES];
static float x[SIZE];  // the current point: a wide copy of both tensors, which no probe touches
static double scales[2];

static uint32_t mix(uint32_t v) {
    v = (v ^ v >> 16) * 0x85ebca6bu;
    v = (v ^ v >> 13) * 0xc2b2ae35u;
    return v ^ v >> 16;
}

static int sign(uint32_t seed, uint32_t i) {
    return mix(mix(seed) + (i / 32 + 1) * 0x9e3779b9u) >> i % 32 & 1 ? -1 : 1;
}

static float moved(uint32_t i, uint32_t seed, double step) {
    return x[i] + (float)(step * scales[i >= WEIGHTS] * sign(seed, i));
}

static float within_int8(float v) { return fminf(fmaxf(v, -128), 127); }

// place gives the device the current point plus a move.
static void place(uint32_t seed, double step) {
    for (int i = 0; i < WEIGHTS; i++) weights[i] = (int8_t)lrintf(within_int8(moved(i, seed, step)));
    for (int i = 0; i < CLASSES; i++) biases[i] = moved(WEIGHTS + i, seed, step);
}

// loss is the cross-entropy on synthetic examples: each class has a pattern of signs, under uniform noise.
static double loss(uint32_t batch) {
    double sum = 0;
    for (uint32_t n = batch * BATCH, end = n + BATCH; n != end; n++) {
        double logits[CLASSES], total = 0;
        for (int c = 0; c < CLASSES; c++) {
            int32_t product = 0;
            for (int i = 0; i < INPUTS; i++) {
                int input = 16 * sign(n % CLASSES, i) + (int)(mix(n * INPUTS + i) % 65) - 32;
                product += weights[c * INPUTS + i] * input;
            }
            total += exp(logits[c] = product / 1024.0 + biases[c]);
        }
        sum += log(total) - logits[n % CLASSES];
    }
    return sum / BATCH;
}

// numbers reads the number, or the list of numbers, that follows a key. It returns their count, or -1 without the key.
static int numbers(const char *line, const char *key, double *values, int room) {
    const char *at = strstr(line, key);
    if (!at) return -1;
    at += strlen(key);
    for (int count = 0;; count++) {
        char *end;
        double value = strtod(at += strspn(at, ":[, "), &end);
        if (end == at) return count;
        if (count == room) exit(fprintf(stderr, "%s has more than %d numbers\n", key, room) > 0);
        values[count] = value;
        at = end;
    }
}

static void answer(const char *line) {
    double seeds[MOST_MOVES], steps[MOST_MOVES], first, count;
    int moves = numbers(line, "\"steps\"", steps, MOST_MOVES);
    printf("[");
    if (numbers(line, "\"probe\"", seeds, MOST_MOVES) >= 0 && numbers(line, "\"batch\"", &first, 1) == 1) {
        place(0, 0);
        printf("%.17g", loss((uint32_t)first));
        for (int m = 0; m < moves; m++) {
            place((uint32_t)seeds[m], steps[m]);
            printf(", %.17g", loss((uint32_t)first));
        }
    } else if (numbers(line, "\"update\"", seeds, MOST_MOVES) >= 0) {
        for (int i = 0; i < SIZE; i++) {
            for (int m = 0; m < moves; m++) x[i] = moved(i, (uint32_t)seeds[m], steps[m]);
            if (i < WEIGHTS) x[i] = within_int8(x[i]);
        }
    } else if (numbers(line, "\"point\"", &first, 1) == 1 && numbers(line, "\"count\"", &count, 1) == 1) {
        for (int i = 0; i < count; i++) printf(i ? ", %.9g" : "%.9g", x[(int)first + i]);
    } else if (numbers(line, "\"scales\"", scales, 2) != 2) {
        exit(fprintf(stderr, "this device has its own start: run it without --x0 and --dim\n") > 0);
    }
    puts("]");
    place(0, 0);
}

int main(void) {
    for (int i = 0; i < WEIGHTS; i++) x[i] = 8.0f * sign(99, i);
    printf("{\"tensors\": [{\"name\": \"weights\", \"size\": %d, \"rms\": 8, \"quantum\": 1}, "
           "{\"name\": \"biases\", \"size\": %d, \"rms\": 0.1}], \"point\": true}\n", WEIGHTS, CLASSES);
    static char line[4096];
    while (fflush(stdout) == 0 && fgets(line, sizeof line, stdin)) {
        if (!strstr(line, "\"hello\"")) answer(line);
    }
    return 0;
}
