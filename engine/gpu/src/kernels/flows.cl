// For each row i of a sparse matrix, the sum of max(g, least) (x_i - x_j) over its links, in double precision. A
// slice holds eight rows side by side, so that neighbouring threads read neighbouring words.
//
// Stores:  the links, each of eight columns and eight weights; and the vector x.
// Data:    0 least; 1 the place of the links within the data, or zero if the store has them; from 16, for each of
//          four slices, its first link, its number of links, its first row and its last.
// Results: WIDTH doubles.

#define HEIGHT 8
#define SPAN (LANES < HEIGHT ? LANES : HEIGHT)

KERNEL void sums(ARGUMENTS) {
    FIND_GROUP;
    const float least = AS_FLOAT(data[0]);
    GLOBAL const double *values = (GLOBAL const double *)second_store;
    for (uint row = lane; row < lane + LANES; row += SPAN) {
        GLOBAL const uint *slice = data + 16 + 4 * (row / HEIGHT);
        GLOBAL const uint *link = (data[1] != 0 ? data + data[1] : first_store) + (size_t)slice[0] * 2 * HEIGHT + row % HEIGHT;
        double own[SPAN], sum[SPAN];
        for (uint k = 0; k < SPAN; k++) own[k] = values[min(slice[2] + row % HEIGHT + k, slice[3])], sum[k] = 0.0;
        for (uint number = 0; number < slice[1]; number++, link += 2 * HEIGHT) {
            for (uint k = 0; k < SPAN; k++) {
                const float weight = AS_FLOAT(link[HEIGHT + k]);
                sum[k] = sum[k] + (double)(weight < least ? least : weight) * (own[k] - values[link[k]]);
            }
        }
        for (uint k = 0; k < SPAN; k++) ((GLOBAL double *)out)[row + k] = sum[k];
    }
}
