// Sums over neighbours. Each target adds up the group's candidates one by one, in their order.
//
// Stores:  the points (3 upper words, 3 lengths), and the records, each followed by its squared radius.
// Data:    0 the number of candidates; 1 and 2 the places of points and records within the data, or zero if the
//          stores have them; 3 to 5 the lengths of one step of the upper words; 6 whether a neighbour's radius
//          counts; then from 16, 32, 48 and 64 the targets' entries, radii and squared ranges, and the candidates.
// Results: WIDTH of each word of the result; then for each candidate a bit for each target that signals it, or a
//          weight for each target.

#define TILE 32
#define POINT_WORDS 6
#define ENTRY_WORDS (POINT_WORDS + RECORD_WORDS + 1)

FUNCTION words gather(GLOBAL const uint *table, uint stride, GLOBAL const uint *entries) {
    uint each[LANES];
    for (uint lane = 0; lane < LANES; lane++) each[lane] = table[(size_t)entries[lane] * stride];
    return LOAD(each);
}

FUNCTION uint bits(mask condition) {
    int each[LANES];
    uint all = 0;
    STORE(condition, each);
    for (uint lane = 0; lane < LANES; lane++) all |= (each[lane] != 0 ? 1u : 0u) << lane;
    return all;
}

#define RADIUS(unused) AS_REAL(LOAD(data + 32 + lane))
#define TARGET(word) AS_REAL(gather(records + word, RECORD_WORDS + 1, targets))
#define NEIGHBOUR(word) SPLAT(AS_FLOAT(tile[seat][slot][POINT_WORDS + word]))
#define OFFSET(axis) offset_##axis

#define LOAD_AXIS(axis)                                                                  \
    const words high_##axis = gather(points + axis, POINT_WORDS, targets);               \
    const real low_##axis = AS_REAL(gather(points + 3 + axis, POINT_WORDS, targets));    \
    const real step_##axis = SPLAT(AS_FLOAT(data[3 + axis]))

#define MEASURE_AXIS(axis)                                                                          \
    const real offset_##axis = FMA(SIGNED_TO_REAL(high_##axis - tile[seat][slot][axis]), step_##axis, \
                                   low_##axis - SPLAT(AS_FLOAT(tile[seat][slot][3 + axis])))

// The threads of a group copy consecutive words of a candidate into the tile, and then all read the same ones.
#define BEGIN_NEIGHBOURS(has_weights)                                                               \
    for (uint start = 0; start < most; start += TILE) {                                             \
        const uint filled = remaining(count, start, TILE);                                          \
        for (uint slot = 0; slot < filled; slot++) {                                                \
            const size_t entry = data[64 + start + slot];                                           \
            for (uint word = thread; word < POINT_WORDS; word += THREADS)                           \
                tile[seat][slot][word] = points[entry * POINT_WORDS + word];                        \
            for (uint word = thread; word <= RECORD_WORDS; word += THREADS)                         \
                tile[seat][slot][POINT_WORDS + word] = records[entry * (RECORD_WORDS + 1) + word];  \
        }                                                                                           \
        BARRIER;                                                                                    \
        for (uint slot = 0; slot < filled; slot++) {                                                \
            MEASURE_AXIS(0);                                                                        \
            MEASURE_AXIS(1);                                                                        \
            MEASURE_AXIS(2);                                                                        \
            const real squared = FMA(offset_2, offset_2, FMA(offset_1, offset_1, offset_0 * offset_0)); \
            const real theirs = SPLAT(AS_FLOAT(tile[seat][slot][ENTRY_WORDS - 1] & mutual));        \
            if (has_weights) WEIGHT(0, SPLAT(0.0f));                                                \
            if (ANY((squared < range) | (squared < theirs))) {
#define END_NEIGHBOURS \
            }          \
        }              \
        BARRIER;       \
    }

#define BEGIN_ROUNDS(limit) for (uint round = 0; round < limit; round++) {
#define END_ROUNDS }
#define LEAVE_IF_ALL(condition)                  \
    is_busy[THREAD] = ANY(!(condition));         \
    BARRIER;                                     \
    busy = 0;                                    \
    for (uint other = 0; other < GROUPS * THREADS; other++) busy |= is_busy[other]; \
    BARRIER;                                     \
    if (busy == 0) break

#define RESULT(word, value) STORE(AS_WORDS(value), out + word * WIDTH + lane)
#define SIGNAL(unused, condition) \
    if (ANY(condition)) ATOMIC_OR(pairs + start + slot, bits(condition) << lane)
#define WEIGHT(unused, value) STORE(AS_WORDS(value), pairs + (start + slot) * WIDTH + lane)

KERNEL void sums(ARGUMENTS) {
    SHARED uint tile[GROUPS][TILE][ENTRY_WORDS];
    SHARED uint is_busy[GROUPS * THREADS];
    FIND_GROUP;
    const uint count = data[0], most = longest(batch, directory, 0), mutual = data[6] != 0 ? ~0u : 0u;
    GLOBAL const uint *points = data[1] != 0 ? data + data[1] : first_store;
    GLOBAL const uint *records = data[2] != 0 ? data + data[2] : second_store;
    GLOBAL const uint *targets = data + 16 + lane;
    GLOBAL uint *pairs = out + RESULT_WORDS * WIDTH;
    const real range = AS_REAL(LOAD(data + 48 + lane));
    uint busy;
    LOAD_AXIS(0);
    LOAD_AXIS(1);
    LOAD_AXIS(2);
    // The barrier after the first tile comes before any signal.
    for (uint number = thread; SIGNALS && number < count; number += THREADS) pairs[number] = 0;
    RECORDED_OPERATIONS
}
