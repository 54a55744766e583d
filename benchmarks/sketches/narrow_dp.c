// A sketch of dynamic programming along an order of the vertices. It is a peer for the benchmarks.
//   gcc -O3 -march=native narrow_dp.c -o narrow_dp
//   ./narrow_dp FILE      the largest cut of FILE (small integer weights), taking the vertices as they are numbered
// It finds the value only, not the cut. The table has an entry for each choice of sides of the frontier.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#define N 4096
#define WIDEST 30
#define LOW 10 // the edges to this many bits are looked up in a table
#define FOR(i, n) for (long i = 0; i < (n); i++)

static int16_t *table, weight[N][N];
static int frontier[WIDEST + 1], width, last_neighbour[N];

// Vertex v becomes the top bit.
static void introduce(int v) {
    static int16_t low[1 << LOW];
    int bits = width < LOW ? width : LOW, total = 0;
    FOR(b, width) total += weight[v][frontier[b]];
    FOR(b, bits) FOR(x, 1 << b) low[(1 << b) + x] = low[x] + weight[v][frontier[b]];
    FOR(block, 1L << (width - bits)) {
        int16_t *restrict off = table + (block << bits), *restrict on = off + (1L << width), high = 0;
        FOR(b, width - bits) high += (block >> b & 1) * weight[v][frontier[bits + b]];
        FOR(x, 1 << bits) { int16_t cut = high + low[x]; on[x] = off[x] + (int16_t)(total - cut), off[x] += cut; }
    }
    frontier[width++] = v;
}

static inline void keep_larger(long stride) { // in place: no write passes a read
    for (long from = 0, to = 0, size = 1L << width, chunk = size < 128 ? size / 2 : 64; from < size && stride < chunk; from += 2 * chunk, to += chunk) {
        int16_t best[64];
        FOR(x, chunk / stride) FOR(k, stride) { int16_t a = table[from + 2 * x * stride + k], b = table[from + (2 * x + 1) * stride + k]; best[x * stride + k] = a > b ? a : b; }
        FOR(x, chunk) table[to + x] = best[x];
        if (from + 2 * chunk >= size) return;
    }
    FOR(x, (1L << width) / (2 * stride)) {
        int16_t *a = table + 2 * x * stride, *b = a + stride, *to = table + x * stride;
#pragma GCC ivdep
        FOR(k, stride) to[k] = a[k] > b[k] ? a[k] : b[k];
    }
}

// The vertex at this bit has no neighbour still to come.
static void forget(int bit) {
#define CASE(B) bit == B ? keep_larger(1 << B) :
    CASE(0) CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) keep_larger(1L << bit);
    for (width--; bit < width; bit++) frontier[bit] = frontier[bit + 1];
}

int main(int count, char **arguments) {
    FILE *file = count == 2 ? fopen(arguments[1], "r") : NULL;
    int n, m, i, j, w;
    if (!file || fscanf(file, "%d %d", &n, &m) != 2 || n > N) return fprintf(stderr, "usage: narrow_dp FILE, at most %d vertices\n", N), 2;
    while (fscanf(file, "%d %d %d", &i, &j, &w) == 3) i--, j--, weight[i][j] += w, weight[j][i] += w;
    FOR(a, n) FOR(b, n) if (weight[a][b]) last_neighbour[a] = b;
    table = calloc(1L << WIDEST, sizeof *table);
    FOR(v, n) {
        if (width == WIDEST) return fprintf(stderr, "wider than %d\n", WIDEST), 1;
        introduce(v);
        for (int bit = width - 1; bit >= 0; bit--) if (last_neighbour[frontier[bit]] <= v) forget(bit);
    }
    printf("largest cut %d, %.2f s\n", table[0], (double)clock() / CLOCKS_PER_SEC);
}
