// What all frames share. A block works on GROUPS groups, each of WIDTH targets and THREADS threads.
//
// Word 0 of `batch` is the place of its directory, which has two words for each group: where its data lie in
// `batch`, and where its results go in `results`. Both are multiples of 32 words.

#define THREADS (WIDTH / LANES)

#define ARGUMENTS                                                                                                  \
    UNIFORM float *ALONE constants, GLOBAL const uint *ALONE first_store, GLOBAL const uint *ALONE second_store, \
        GLOBAL const uint *ALONE batch, GLOBAL uint *ALONE results

#define FIND_GROUP                                                                    \
    const uint seat = THREAD / THREADS, thread = THREAD % THREADS, lane = thread * LANES; \
    GLOBAL const uint *directory = batch + batch[0] + 2 * GROUPS * BLOCK;             \
    GLOBAL const uint *data = batch + directory[2 * seat];                            \
    GLOBAL uint *out = results + directory[2 * seat + 1]

#define SPLAT(value) ((real)(value))
#define CONSTANT(place) SPLAT(constants[place])

// The greatest of one word of the block's groups. Loops with barriers run up to this, alike in all threads.
FUNCTION uint longest(GLOBAL const uint *batch, GLOBAL const uint *directory, uint word) {
    uint most = 0;
    for (uint seat = 0; seat < GROUPS; seat++) most = max(most, batch[directory[2 * seat] + word]);
    return most;
}

// What is left of `count` from `start` on, but no more than `most`.
FUNCTION uint remaining(uint count, uint start, uint most) { return min(max(count, start) - start, most); }
