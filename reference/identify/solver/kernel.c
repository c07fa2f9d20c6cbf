/* The loops of the fit around `row`, which CasADi generates above this text.
   kernel.py has the same as plain formulas, and documents the arguments. */
#include <stdlib.h>
#include <string.h>

#define COLUMNS (STATES + INPUTS)
#define JACOBIAN ((STATES + 1) * COLUMNS)

/* The SOC cell of a row, how far into it the row lies, and that share's slope by SOC. */
static int locate(double soc, int cells, double *share, double *slope)
{
    double place = soc > 0.0 ? (soc < 1.0 ? soc : 1.0) * cells : 0.0;
    int cell = place < cells ? (int)place : cells - 1;
    *share = place - cell;
    *slope = soc >= 0.0 && soc <= 1.0 ? cells : 0.0;
    return cell;
}

void look_up(int rows, int corners, int columns, int cells, int stride, const int *nodes,
             const double *weights, const double *soc, const double *table,
             double *restrict values, double *restrict slopes)
{
    for (long k = 0; k < rows; k++, values += columns, slopes += columns) {
        double share, slope;
        long first = (long)locate(soc[k], cells, &share, &slope) * stride;
        for (long e = k * corners; e < (k + 1) * corners; e++) {
            const double *low = table + (first + nodes[e]) * columns, *high = low + stride * columns;
            for (int c = 0; c < columns; c++) {
                values[c] += weights[e] * (low[c] + share * (high[c] - low[c]));
                slopes[c] += weights[e] * slope * (high[c] - low[c]);
            }
        }
    }
}

void spread(int rows, int corners, int columns, int cells, int stride, const int *nodes,
            const double *weights, const double *soc, const double *restrict by_values,
            double *by_table)
{
    for (long k = 0; k < rows; k++, by_values += columns) {
        double share, slope;
        long first = (long)locate(soc[k], cells, &share, &slope) * stride;
        for (long e = k * corners; e < (k + 1) * corners; e++) {
            double *low = by_table + (first + nodes[e]) * columns, *high = low + stride * columns;
            for (int c = 0; c < columns; c++) low[c] += weights[e] * (1.0 - share) * by_values[c];
            for (int c = 0; c < columns; c++) high[c] += weights[e] * share * by_values[c];
        }
    }
}

void forward(int rows, const double *inputs, const double *given, double *seen, double *jacobians)
{
    double state[STATES] = {0.0}, following[STATES], work[WORK];
    for (long k = 0; k < rows; k++) {
        const double *arguments[] = {state, inputs + k * INPUTS, given + k * GIVEN};
        double *results[] = {following, seen + k * (STATES + 1), jacobians + k * JACOBIAN};
        row(arguments, results, 0, work, 0);
        /* Subnormal numbers are a hundred times slower. */
        for (int s = 0; s < STATES; s++) state[s] = fabs(following[s]) < 1e-100 ? 0.0 : following[s];
    }
}

void backward(int rows, const double *jacobians, const double *by_voltage, double *by_inputs)
{
    double by_output[STATES + 1] = {0.0};
    for (long k = rows - 1; k >= 0; k--) {
        const double *jacobian = jacobians + k * JACOBIAN;
        double by_column[COLUMNS] = {0.0};
        by_output[STATES] = by_voltage[k];
        for (int r = 0; r <= STATES; r++)
            for (int c = 0; c < COLUMNS; c++) by_column[c] += by_output[r] * jacobian[r * COLUMNS + c];
        for (int s = 0; s < STATES; s++) by_output[s] = fabs(by_column[s]) < 1e-100 ? 0.0 : by_column[s];
        memcpy(by_inputs + k * INPUTS, by_column + STATES, sizeof(double) * INPUTS);
    }
}

/* Numbers the unknowns in the order in which the rows first touch them, so that the ones met so
   far are always a prefix. `place` has one entry for each unknown, all -1. */
int number_unknowns(long entries, int *unknowns, const double *weights, int *place, int *touched)
{
    int count = 0;
    for (long e = 0; e < entries; e++) {
        if (weights[e] == 0.0) continue;
        if (place[unknowns[e]] < 0) {
            touched[count] = unknowns[e];
            place[unknowns[e]] = count++;
        }
        unknowns[e] = place[unknowns[e]];
    }
    return count;
}

/* The curvature of all later rows' cost by this row's state and inputs. */
static void row_curvature(const double *jacobian, double weight, double future[STATES][STATES],
                          double out[COLUMNS][COLUMNS])
{
    double weighted[STATES + 1][COLUMNS];
    for (int c = 0; c < COLUMNS; c++) {
        for (int r = 0; r < STATES; r++) {
            weighted[r][c] = 0.0;
            for (int s = 0; s < STATES; s++) weighted[r][c] += future[r][s] * jacobian[s * COLUMNS + c];
        }
        weighted[STATES][c] = weight * jacobian[STATES * COLUMNS + c];
    }
    memset(out, 0, sizeof(double) * COLUMNS * COLUMNS);
    for (int a = 0; a < COLUMNS; a++)
        for (int r = 0; r <= STATES; r++)
            for (int b = 0; b < COLUMNS; b++) out[a][b] += jacobian[r * COLUMNS + a] * weighted[r][b];
}

static void add_scaled(int n, double factor, const double *restrict from, double *restrict to)
{
    for (int i = 0; i < n; i++) to[i] += factor * from[i];
}

/* The first `met` of each state's slopes, weighted by one line of a Jacobian. Slopes of one state
   lie `count` apart from the next one's. */
static void combine(int met, const double *restrict by, const double *restrict slopes, long count,
                    double *restrict to)
{
    for (int i = 0; i < met; i++) {
        double sum = by[0] * slopes[i];
        for (int s = 1; s < STATES; s++) sum += by[s] * slopes[s * count + i];
        to[i] = fabs(sum) < 1e-60 ? 0.0 : sum;
    }
}

/* The slopes of output `r` of a row: through the states, and through the row's own inputs. */
static void output_slopes(int r, const double *jacobian, int slots, const int *owners,
                          const int *unknown, const double *weight, int met, const double *slopes,
                          long count, double *to)
{
    const double *by = jacobian + r * COLUMNS;
    combine(met, by, slopes, count, to);
    for (int e = 0; e < slots; e++)
        if (weight[e] != 0.0) to[unknown[e]] += by[STATES + owners[e]] * weight[e];
}

void sensitivities(int rows, const double *jacobians, int slots, const int *owners,
                   const int *unknowns, const double *weights, int count, double *carried,
                   double *work, double *by_row)
{
    for (long k = 0; k < rows; k++) {
        for (int r = 0; r <= STATES; r++)
            output_slopes(r, jacobians + k * JACOBIAN, slots, owners, unknowns + k * slots,
                          weights + k * slots, count, carried, count,
                          r < STATES ? work + r * count : by_row + k * count);
        memcpy(carried, work, sizeof(double) * STATES * count);
    }
}

/* Adds M to `half`, where M + M' is the Gauss-Newton matrix. A backward sweep folds the future
   into a small matrix for each row, so a row costs slots x unknowns and not unknowns squared.
   `scratch` holds rows x STATES x STATES + (2 STATES + 1) x count zeros. */
void curvature(int rows, const double *jacobians, const double *row_weights, int slots,
               const int *owners, const int *unknowns, const double *weights, int count,
               double *scratch, double *half)
{
    double(*future)[STATES][STATES] = (double(*)[STATES][STATES])scratch;
    double *line = scratch + (long)rows * STATES * STATES;
    double local[COLUMNS][COLUMNS];
    int met = 0;

    for (long k = rows - 1; k > 0; k--) {
        row_curvature(jacobians + k * JACOBIAN, row_weights[k], future[k], local);
        for (int r = 0; r < STATES; r++)
            for (int s = 0; s < STATES; s++) future[k - 1][r][s] = fabs(local[r][s]) < 1e-60 ? 0.0 : local[r][s];
    }
    for (long k = 0; k < rows; k++) {
        const double *jacobian = jacobians + k * JACOBIAN, *weight = weights + k * slots;
        const int *unknown = unknowns + k * slots;
        /* The states' slopes before and after the row take turns in two places. */
        const double *before = line + count + (k % 2) * STATES * count;
        double *after = line + count + (1 - k % 2) * STATES * count;
        int live[MOST_SLOTS], lives = 0;
        for (int e = 0; e < slots; e++) {
            if (weight[e] == 0.0) continue;
            live[lives++] = e;
            if (unknown[e] >= met) met = unknown[e] + 1;
        }
        row_curvature(jacobian, row_weights[k], future[k], local);
        for (int n = 0, owner = -1; n < lives; n++) {
            if (owners[live[n]] != owner) {
                owner = owners[live[n]];
                const double *by = local[STATES + owner];
                combine(met, by, before, count, line);
                for (int m = 0; m < lives; m++)
                    line[unknown[live[m]]] += 0.5 * by[STATES + owners[live[m]]] * weight[live[m]];
            }
            add_scaled(met, weight[live[n]], line, half + (long)unknown[live[n]] * count);
        }
        for (int r = 0; r < STATES; r++)
            output_slopes(r, jacobian, slots, owners, unknown, weight, met, before, count,
                          after + r * count);
    }
}

void scatter(int count, const int *touched, const double *half, long size, double *total)
{
    for (long a = 0; a < count; a++) {
        double *to = total + touched[a] * size;
        for (int b = 0; b < count; b++) to[touched[b]] += half[a * count + b];
    }
}
