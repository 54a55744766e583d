// dense_bb.c with linear constraints. It is a peer for the benchmarks. What is new is marked ROWS.
//   gcc -O3 -march=native -ffast-math constrained_bb.c -lm -o constrained_bb
//   ./constrained_bb FILE VALUE      proves that no feasible answer exceeds VALUE
// FILE, all integers: "variables terms rows"; then "i j q" for each term q x_i x_j to maximise (from 1; i = j is
// linear); then, for each row, "sense bound count" and count pairs "i a", where sense is 0 for = and 1 for <=.
// It is given the value, keeps no proof, and its Cholesky test has no rounding margin.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#ifndef K
#define K 32 // rank
#endif
#define N 420
#define MAXCUTS 40000
#define MEMORY 5
#define FOR(i, n) for (int i = 0; i < (n); i++)

// The inequality sum over p < q of b_p b_q X[v_p][v_q] >= -(size - 1) / 2, and its multiplier.
typedef struct { int size; short v[5]; signed char b[5]; float mu; } Cut;
// ROWS: with s_0 the reference, an equation is c.s = 0, and u weighs its products (c.s) s_j = 0.
// An inequality is (c.s) s_0 >= 0, and mu weighs its products (c.s)(s_0 + s_j) >= 0 and (c.s)(s_0 - s_j) >= 0.
typedef struct { int equation; double c[N]; float u[N], used[N], mu[2][N], trial[2][N]; } Row;
// A subproblem: value = constant - <C, X>.
typedef struct { int n, cuts; double constant, *C; float *V; Cut *cut; int rows; Row *row; } Node;

static float X[N * N], M[N * N], B[N * N], y[N], trial_mu[MAXCUTS], unit;
static double target, estimate, folded;
static long nodes, leaves, evaluations, kept;
static float RHO, PENT, ROUNDS_AHEAD, TRIANGLES, PENTAGONS, MARGIN, STEPS, EQUATION, INEQUALITY;

static float setting(const char *name, float value) { return getenv(name) ? atof(getenv(name)) : value; }
static inline float dot(const float *a, const float *b, int n) { float s = 0; FOR(i, n) s += a[i] * b[i]; return s; }
static inline void normalise(float *v) { float s = 1 / sqrtf(dot(v, v, K)); FOR(k, K) v[k] *= s; }
static inline float penalty(const Cut *c, float rho) { return c->size == 3 ? rho : rho * PENT; }

// out (n x K) = A (n x m) times B (m x K)
static void product(const float *A, const float *B, float *out, int n, int m) {
    for (int i = 0; i < n; i += 2) {
        int i2 = i + 1 < n ? i + 1 : i;
        float s[K] = {0}, t[K] = {0};
        FOR(j, m) { float a = A[i * m + j], b = A[i2 * m + j]; FOR(k, K) s[k] += a * B[j * K + k], t[k] += b * B[j * K + k]; }
        memcpy(out + i * K, s, sizeof s), memcpy(out + i2 * K, t, sizeof t);
    }
}

static void gram(const float *V, int n) { // the upper triangle of X
    static float T[K][N + 32];
    FOR(i, n) FOR(k, K) T[k][i] = V[i * K + k];
    for (int i = 0; i < n; i += 2) for (int j = i; j < n; j += 32) {
        int i2 = i + 1 < n ? i + 1 : i, width = n - j < 32 ? n - j : 32;
        float s[32] = {0}, t[32] = {0};
        FOR(k, K) { float a = V[i * K + k], b = V[i2 * K + k]; FOR(l, 32) s[l] += a * T[k][j + l], t[l] += b * T[k][j + l]; }
        memcpy(X + i * n + j, s, width * 4), memcpy(X + i2 * n + j, t, width * 4);
    }
}

// ROWS
static double squared(const double *c, int n) { double s = 0; FOR(i, n) s += c[i] * c[i]; return s; }
static void combine(const double *c, const float *V, int n, float *r) { FOR(k, K) r[k] = 0; FOR(i, n) if (c[i]) FOR(k, K) r[k] += (float)c[i] * V[i * K + k]; }
static float stiffness(const Row *r, int n, float rho) { return (r->equation ? EQUATION * sqrtf(n) : INEQUALITY) * rho / (squared(r->c + 1, n - 1) + 1e-9); }

// ROWS: an equation adds (u.s)(c.s) + stiffness (c.s)^2, which is linear in X and zero on every feasible answer.
static void fold(Node *p, float rho) {
    int n = p->n;
    FOR(a, n * n) B[a] = p->C[a];
    for (Row *r = p->row; r < p->row + p->rows; r++) if (r->equation) {
        float k = stiffness(r, n, rho);
        FOR(j, n) r->used[j] = r->u[j] + k * r->c[j];
        FOR(i, n) if (r->c[i]) FOR(j, n) { float t = 0.5f * r->c[i] * r->used[j]; B[i * n + j] += t, B[j * n + i] += t; }
    }
    folded = p->constant;
    FOR(i, n) folded -= B[i * n + i], B[i * n + i] = 0;
}

// ROWS: the weights w for which an inequality's products add up to (w.s)(c.s).
static void weights(float mu[2][N], int n, double *w) {
    FOR(j, n) w[j] = (double)mu[0][j] - mu[1][j];
    FOR(j, n) w[0] += (double)mu[0][j] + mu[1][j];
}

// The augmented Lagrangian and its gradient. Leaves M, y, trial_mu and the estimate of the bound.
static double evaluate(Node *p, const float *V, float rho, float *G) {
    int n = p->n;
    double value = 0, constant = folded;
    evaluations++, gram(V, n);
    FOR(a, n * n) M[a] = B[a];
    FOR(i, n) value += 2 * dot(M + i * n + i + 1, X + i * n + i + 1, n - i - 1);
#define PAIRS(S) FOR(a, S) for (int b = a + 1; b < S; b++)
#define APPLY(S) { float slack = (S - 1) / 2, r = penalty(c, rho); \
        PAIRS(S) slack += c->b[a] * c->b[b] * X[c->v[a] * n + c->v[b]]; \
        float mu = trial_mu[t] = fmaxf(0, c->mu - r * slack); \
        value += (mu - c->mu) * (mu + c->mu) / (2 * r), constant += mu * ((S - 1) / 2); \
        if (mu > 0) PAIRS(S) M[c->v[a] * n + c->v[b]] -= 0.5f * mu * c->b[a] * c->b[b]; }
    FOR(t, p->cuts) { Cut *c = p->cut + t; if (c->size == 3) APPLY(3) else APPLY(5) }
    for (Row *r = p->row; r < p->row + p->rows; r++) if (!r->equation) { // ROWS
        float sum[K], k = stiffness(r, n, rho);
        double w[N];
        combine(r->c, V, n, sum);
        float first = dot(sum, V, K);
        FOR(j, n) {
            float own = dot(sum, V + j * K, K);
            FOR(side, 2) {
                float old = r->mu[side][j], mu = r->trial[side][j] = fmaxf(0, old - k * (side ? first - own : first + own));
                value += (mu - old) * (mu + old) / (2 * k);
            }
        }
        weights(r->trial, n, w);
        FOR(i, n) { constant += w[i] * r->c[i]; for (int j = i + 1; j < n; j++) M[i * n + j] -= 0.5 * (w[i] * r->c[j] + w[j] * r->c[i]); }
    }
    FOR(i, n) FOR(j, i) M[i * n + j] = M[j * n + i];
    product(M, V, G, n, n);
    FOR(i, n) {
        constant += y[i] = -dot(G + i * K, V + i * K, K);
        FOR(k, K) G[i * K + k] = 2 * (G[i * K + k] + y[i] * V[i * K + k]);
    }
    estimate = constant;
    return value;
}

// Preconditioned L-BFGS on the product of spheres, then one update of the multipliers.
static void descend(Node *p, float rho, int steps) {
    static float G[N * K], G2[N * K], V2[N * K], D[N * K], T[N * K], S[MEMORY][N * K], Y[MEMORY][N * K];
    float row[N], P[K * K], inverse_sy[MEMORY], alpha[MEMORY], scale = 0.3f, *V = p->V;
    int n = p->n, size = n * K, stored = 0;
    fold(p, rho);
    double value = evaluate(p, V, rho, G);
    FOR(i, n) row[i] = fabsf(y[i]) + 0.1f * unit;
    FOR(t, p->cuts) if (trial_mu[t] > 0) FOR(a, p->cut[t].size) row[p->cut[t].v[a]] += 0.1f * rho;
    FOR(a, K * K) P[a] = a % (K + 1) == 0; // P = (I + V'V K / n)^-1
    FOR(i, n) FOR(a, K) FOR(b, K) P[a * K + b] += V[i * K + a] * V[i * K + b] * ((float)K / n);
    FOR(a, K) {
        float pivot = 1 / P[a * K + a], top[K];
        P[a * K + a] = 1;
        FOR(b, K) top[b] = P[a * K + b] *= pivot;
        FOR(r, K) if (r != a) { float f = P[r * K + a]; P[r * K + a] = 0; FOR(b, K) P[r * K + b] -= f * top[b]; }
    }
#define PRECONDITION(from, to) { product(from, P, to, n, K); FOR(i, n) { \
        float along = dot(to + i * K, V + i * K, K); FOR(k, K) to[i * K + k] = (to[i * K + k] - along * V[i * K + k]) / row[i]; } }
    FOR(step, steps) {
        int used = stored < MEMORY ? stored : MEMORY;
        memcpy(T, G, size * 4);
        FOR(h, used) { int m = (stored - 1 - h) % MEMORY; float a = alpha[m] = inverse_sy[m] * dot(S[m], T, size); FOR(i, size) T[i] -= a * Y[m][i]; }
        PRECONDITION(T, D);
        FOR(i, size) D[i] *= scale;
        FOR(h, used) { int m = (stored - used + h) % MEMORY; float a = alpha[m] - inverse_sy[m] * dot(Y[m], D, size); FOR(i, size) D[i] += a * S[m][i]; }
        float slope = dot(G, D, size), length = 1;
        double next = value;
        int found = 0;
        for (int tries = 0; slope > 0 && tries < 5 && !found; tries++, length *= 0.3f) {
            FOR(i, size) V2[i] = V[i] - length * D[i];
            FOR(i, n) normalise(V2 + i * K);
            next = evaluate(p, V2, rho, G2), found = next <= value - 1e-4 * length * slope;
        }
        if (!found) { evaluate(p, V, rho, G); break; }
        int m = stored % MEMORY;
        FOR(i, size) S[m][i] = V2[i] - V[i], Y[m][i] = G2[i] - G[i], V[i] = V2[i], G[i] = G2[i];
        float sy = dot(S[m], Y[m], size);
        value = next;
        if (sy <= 0) { stored = 0; continue; }
        PRECONDITION(Y[m], T);
        inverse_sy[m] = 1 / sy, scale = sy / dot(Y[m], T, size), stored++;
    }
    FOR(t, p->cuts) p->cut[t].mu = trial_mu[t];
    for (Row *r = p->row; r < p->row + p->rows; r++) { // ROWS: V'u takes over the pull of the squared term
        float sum[K], pull[K], k = stiffness(r, n, rho);
        if (!r->equation) { memcpy(r->mu, r->trial, sizeof r->mu); continue; }
        combine(r->c, V, n, sum);
        FOR(a, K) pull[a] = dot(P + a * K, sum, K);
        FOR(j, n) r->u[j] += 2 * k * K / n * dot(pull, V + j * K, K);
    }
}

// The pool of inequalities: sorted vertices, first sign positive, duplicates merged.
static struct { uint64_t key; int stamp, index; } table[1 << 17];
static int stamp;
static int add(Node *p, Cut c) {
    FOR(a, c.size) for (int b = a; b && c.v[b] < c.v[b - 1]; b--) {
        short v = c.v[b], s = c.b[b];
        c.v[b] = c.v[b - 1], c.b[b] = c.b[b - 1], c.v[b - 1] = v, c.b[b - 1] = s;
    }
    uint64_t key = c.size;
    for (int a = c.size - 1; a >= 0; a--) c.b[a] *= c.b[0], key = key << 10 | c.v[a] << 1 | (c.b[a] > 0);
    int slot = key * 0x9E3779B97F4A7C15ull >> 47;
    for (; table[slot].stamp == stamp; slot = (slot + 1) & ((1 << 17) - 1))
        if (table[slot].key == key) return p->cut[table[slot].index].mu += c.mu, 0;
    if (p->cuts == MAXCUTS) return 0;
    table[slot].key = key, table[slot].stamp = stamp, table[slot].index = p->cuts, p->cut[p->cuts++] = c;
    return 1;
}

static int by_mu(const void *a, const void *b) { float d = ((Cut *)a)->mu - ((Cut *)b)->mu; return (d > 0) - (d < 0); }
static void add_most_violated(Node *p, Cut *found, int count, int wanted) { // mu holds the slack
    qsort(found, count, sizeof *found, by_mu);
    for (int t = 0; t < count && wanted > 0; t++) found[t].mu = 0, wanted -= add(p, found[t]);
}

static int largest(const float *values, int n) {
    float top = 0;
    FOR(k, n) top = fmaxf(top, fabsf(values[k]));
    FOR(k, n) if (fabsf(values[k]) == top) return k;
    return 0;
}

static void separate(Node *p) {
    static Cut found[N * N];
    int n = p->n, old = p->cuts, count = 0;
    float worst = 0, pull[N];
    stamp++, p->cuts = 0;
    FOR(t, old) if (p->cut[t].mu > 0) add(p, p->cut[t]);
    old = p->cuts;
    FOR(i, n) FOR(j, i) X[i * n + j] = X[j * n + i];
    FOR(i, n) FOR(j, i) { // the best third vertex for each pair; the signs make X_ij count against it
        int s = X[i * n + j] > 0 ? -1 : 1;
        FOR(k, n) pull[k] = X[i * n + k] + s * X[j * n + k];
        pull[i] = pull[j] = 0;
        int k = largest(pull, n);
        float slack = 1 + s * X[i * n + j] - fabsf(pull[k]);
        if (slack < -0.02f && k != i && k != j)
            found[count++] = (Cut){3, {i, j, k}, {1, s, pull[k] > 0 ? -1 : 1}, slack}, worst = fminf(worst, slack);
    }
    add_most_violated(p, found, count, TRIANGLES * n);
    if (worst < -0.3f || !old || n < 6) return;
    count = 0;
    FOR(attempt, 2 * PENTAGONS * n) { // grow an active inequality to five vertices, then swap vertices
        Cut c = p->cut[rand() % old];
        FOR(k, n) pull[k] = 0;
        FOR(a, c.size) FOR(k, n) pull[k] += c.b[a] * X[c.v[a] * n + k];
        FOR(move, 7) {
            int a = c.size < 5 ? c.size++ : -1, leaving = -1;
            if (a < 0) { a = (attempt + move) % 5, leaving = c.v[a]; FOR(k, n) pull[k] -= c.b[a] * X[leaving * n + k]; }
            float free_pull[N];
            memcpy(free_pull, pull, n * 4);
            FOR(b, c.size) if (b != a || (move < 2 && leaving >= 0)) free_pull[c.v[b]] = 0;
            int k = largest(free_pull, n);
            if (free_pull[k] == 0) { c.size = 0; break; }
            c.v[a] = k, c.b[a] = pull[k] > 0 ? -1 : 1;
            FOR(l, n) pull[l] += c.b[a] * X[k * n + l];
        }
        c.mu = -0.5f;
        FOR(a, c.size) c.mu += 0.5f * c.b[a] * pull[c.v[a]];
        if (c.size && c.mu < -0.02f) found[count++] = c;
    }
    add_most_violated(p, found, count, PENTAGONS * n);
}

// In float64, from the multipliers alone: do they, y and a uniform shift prove a bound of `target`?
static int certified(Node *p) {
    static double L[N * N];
    int n = p->n;
    double room = target - p->constant;
    memcpy(L, p->C, n * n * 8);
    FOR(i, n) room -= y[i];
    FOR(t, p->cuts) {
        Cut *c = p->cut + t;
        room -= (double)c->mu * ((c->size - 1) / 2);
        PAIRS(c->size) L[c->v[b] * n + c->v[a]] -= 0.5 * c->mu * c->b[a] * c->b[b];
    }
    FOR(i, n) L[i * n + i] = 0;
    for (Row *r = p->row; r < p->row + p->rows; r++) { // ROWS: any multiple of (c.s)^2 is free, so take a huge one
        double w[N], huge = 1e5 * unit / (squared(r->c, n) + 1e-9);
        if (r->equation) FOR(j, n) w[j] = -r->used[j];
        else weights(r->mu, n, w);
        FOR(i, n) { room -= w[i] * r->c[i]; FOR(j, i) L[i * n + j] -= 0.5 * (w[i] * r->c[j] + w[j] * r->c[i]); }
        if (r->equation) FOR(i, n) FOR(j, i + 1) L[i * n + j] += huge * r->c[i] * r->c[j];
    }
    FOR(i, n) FOR(j, i + 1) {
        double s = L[i * n + j] + (i == j ? y[i] + room / n : 0);
        FOR(k, j) s -= L[i * n + k] * L[j * n + k];
        if (i == j && s <= 0) return 0;
        L[i * n + j] = i == j ? sqrt(s) : s / L[j * n + j];
    }
    FOR(t, p->cuts) kept += p->cut[t].mu > 0;
    return 1;
}

// The estimate is no bound. Settle the multipliers under a soft penalty, then try one Cholesky.
static int prove(Node *p, float rho) {
    FOR(attempt, 2) {
        descend(p, 0.1f * rho, 25);
        if (estimate >= target) return 0;
        if (certified(p)) return 1;
    }
    return 0;
}

static int solve(Node *p, int depth);
static int branch(Node *p, int depth) {
    int n = p->n, keep = 0, drop = 1;
    float weight[N], best = -1;
    FOR(i, n) FOR(j, i) X[i * n + j] = X[j * n + i];
    FOR(i, n) weight[i] = fabsf(y[i]);
    FOR(t, p->cuts) FOR(a, p->cut[t].size) weight[p->cut[t].v[a]] += p->cut[t].mu;
    FOR(i, n) weight[i] *= sqrtf(dot(X + i * n, X + i * n, n));
    FOR(j, n) FOR(i, j) { float score = weight[i] * weight[j] * (1 - fabsf(X[i * n + j])); if (score > best) best = score, keep = i, drop = j; }
    for (int s = -1; s <= 1; s += 2) { // x_drop = s x_keep
        int m = n - 1, to[N];
        Node c = {m, 0, p->constant - 2 * s * p->C[keep * n + drop], calloc(m * m, 8), malloc(m * K * 4), malloc(MAXCUTS * sizeof(Cut)), p->rows, calloc(p->rows, sizeof(Row))};
        FOR(i, n) to[i] = i == drop ? keep : i - (i > drop);
        FOR(i, n) FOR(j, n) if (to[i] != to[j]) c.C[to[i] * m + to[j]] += p->C[i * n + j] * (i == drop || j == drop ? s : 1);
        FOR(i, n) if (i != drop) memcpy(c.V + to[i] * K, p->V + i * K, K * 4);
        FOR(k, K) c.V[keep * K + k] += 0.99f * s * p->V[drop * K + k];
        normalise(c.V + keep * K), stamp++;
        FOR(t, p->cuts) if (p->cut[t].mu > 0) {
            Cut from = p->cut[t], cut = {0, {0}, {0}, from.mu};
            int merged = 0;
            FOR(a, from.size) {
                if (to[from.v[a]] == keep) merged += from.b[a] * (from.v[a] == drop ? s : 1);
                else cut.v[cut.size] = to[from.v[a]], cut.b[cut.size++] = from.b[a];
            }
            if (abs(merged) == 1) cut.v[cut.size] = keep, cut.b[cut.size++] = merged;
            if (abs(merged) < 2 && cut.size >= 3) add(&c, cut);
        }
        FOR(r, p->rows) FOR(i, n) { // ROWS: a row and its multipliers merge as the weights do
            Row *from = p->row + r, *row = c.row + r;
            int sign = i == drop ? s : 1;
            row->equation = from->equation, row->c[to[i]] += sign * from->c[i], row->u[to[i]] += sign * from->u[i];
            FOR(side, 2) row->mu[side ^ (sign < 0)][to[i]] += from->mu[side][i];
        }
        int closed = solve(&c, depth + 1);
        free(c.C), free(c.V), free(c.cut), free(c.row);
        if (!closed) return 0;
    }
    return 1;
}

// ROWS: is some row out of reach, whatever the signs?
static int infeasible(Node *p) {
    for (Row *r = p->row; r < p->row + p->rows; r++) {
        double total = 0, top = 0;
        FOR(i, p->n) total += fabs(r->c[i]), top = fmax(top, fabs(r->c[i]));
        if (r->equation ? 2 * top > total : r->c[0] + total - fabs(r->c[0]) < 0) return 1;
    }
    return 0;
}

// ROWS: remove from C what the equations make constant, so that `unit` measures what is left.
static void flatten(Node *p) {
    int n = p->n;
    FOR(pass, 8) for (Row *r = p->row; r < p->row + p->rows; r++) if (r->equation) {
        double w[N], norm = squared(r->c + 1, n - 1) + 1e-9, along = 0; // the reference's large c must not count
        FOR(i, n) { w[i] = 0; FOR(j, n) if (j) w[i] += p->C[i * n + j] * r->c[j] / norm; }
        FOR(i, n) if (i) along += w[i] * r->c[i] / norm;
        FOR(i, n) w[i] -= 0.5 * along * r->c[i];
        FOR(i, n) FOR(j, n) p->C[i * n + j] -= w[i] * r->c[j] + w[j] * r->c[i];
        FOR(i, n) p->constant -= p->C[i * n + i], p->C[i * n + i] = 0;
    }
}

// 1 if no feasible answer of the subproblem reaches the target.
static int solve(Node *p, int depth) {
    if (++nodes, infeasible(p)) return 1;
    if (p->n == 1) return p->constant < target;
    float rho = RHO * unit;
    double before = 1e300, progress = 1e300;
    if (!depth) { // ROWS: multipliers from a random start mislead
        descend(p, rho, 60);
        FOR(r, p->rows) memset(p->row[r].u, 0, sizeof p->row[r].u), memset(p->row[r].mu, 0, sizeof p->row[r].mu);
        FOR(update, 6) descend(p, rho, STEPS);
    }
    FOR(round, 100) {
        if (round || !depth) separate(p);
        FOR(update, 2) descend(p, rho, STEPS);
        if (estimate < target - MARGIN * unit && prove(p, rho)) return ++leaves;
        progress = round < 2 ? before - estimate : 0.5 * (progress + before - estimate), before = estimate;
        if (round >= (depth ? 2 : 8) && progress * ROUNDS_AHEAD * (depth ? 1 : 4) < estimate - target + MARGIN * unit) break;
        if (round >= 12 && progress < 0.01 * unit) break;
    }
    if (estimate < target && prove(p, rho)) return ++leaves;
    return branch(p, depth);
}

int main(int count, char **arguments) {
    RHO = setting("RHO", 1), PENT = setting("PENT", 0.4), ROUNDS_AHEAD = setting("AHEAD", 6), STEPS = setting("STEPS", 10);
    TRIANGLES = setting("TRIANGLES", 5), PENTAGONS = setting("PENTAGONS", 3), MARGIN = setting("MARGIN", 1.6);
    EQUATION = setting("EQUATION", 0.4), INEQUALITY = setting("INEQUALITY", 1);
    FILE *file = count == 3 ? fopen(arguments[1], "r") : NULL;
    int n, m, rows, i, j;
    double q, bound;
    if (!file || fscanf(file, "%d %d %d", &n, &m, &rows) != 3 || ++n > N) return fprintf(stderr, "usage: constrained_bb FILE VALUE, under %d variables\n", N), 2;
    Node root = {n, 0, 0, calloc(n * n, 8), malloc(n * K * 4), malloc(MAXCUTS * sizeof(Cut)), rows, calloc(rows, sizeof(Row))};
#define EDGE(a, b, w) root.C[a * n + b] += (w) / 4, root.C[b * n + a] += (w) / 4, root.constant += (w) / 2
    while (m-- && fscanf(file, "%d %d %lf", &i, &j, &q) == 3) { // x_i is 1 where i is cut from vertex 0
        EDGE(0, i, q / 2), EDGE(0, j, q / 2);
        if (i != j) EDGE(i, j, -q / 2);
    }
    for (Row *r = root.row; r < root.row + rows && fscanf(file, "%d %lf %d", &j, &bound, &m) == 3; r++) {
        r->equation = !j, r->c[0] = 2 * bound;
        while (m-- && fscanf(file, "%d %lf", &i, &q) == 2) r->c[i] += q, r->c[0] -= q;
    }
    flatten(&root);
    FOR(a, n * K) root.V[a] = rand() / (float)RAND_MAX - 0.5f;
    FOR(a, n) normalise(root.V + a * K);
    unit = 4 * sqrt(squared(root.C, n * n)) / n + 1e-3, target = atof(arguments[2]) + 0.999;
    int closed = solve(&root, 0);
    printf("%s: %ld nodes, %.2f s, %ld evaluations a node, %ld multipliers a leaf\n", closed ? "proven" : "a better answer exists",
           nodes, (double)clock() / CLOCKS_PER_SEC, evaluations / nodes, kept / (leaves ? leaves : 1));
    return !closed;
}
