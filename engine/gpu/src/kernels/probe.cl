// The self-test: every kind of operation that the other frames use, on samples.
//
// Data:    WIDTH each of three operands.
// Results: WIDTH doubles of a product and a sum, WIDTH conversions of integers, and WIDTH of each recorded result.

#define SAMPLE(operand) AS_REAL(LOAD(data + operand * WIDTH + lane))
#define RESULT(number, value) STORE(AS_WORDS(value), out + (3 + number) * WIDTH + lane)

KERNEL void sums(ARGUMENTS) {
    FIND_GROUP;
    const wide a = WIDEN(SAMPLE(0)), b = WIDEN(SAMPLE(1)), c = WIDEN(SAMPLE(2));
    STORE((a + b) * (b - c) + c, (GLOBAL double *)out + lane);
    STORE(AS_WORDS(SIGNED_TO_REAL(AS_WORDS(SAMPLE(0)))), out + 2 * WIDTH + lane);
    RECORDED_OPERATIONS
}
