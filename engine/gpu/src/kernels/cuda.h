// The dialect of CUDA C++. A thread has one target. Contraction is switched off by the compiler's options.

#define KERNEL extern "C" __global__ __launch_bounds__(GROUPS * WIDTH)
#define FUNCTION static __device__ __forceinline__
#define GLOBAL
#define UNIFORM const
#define SHARED __shared__
#define ALONE __restrict__
#define THREAD threadIdx.x
#define BLOCK blockIdx.x
#define BARRIER __syncthreads()
#define ATOMIC_OR atomicOr
#define FMA __fmaf_rn
#define SQRT __fsqrt_rn
#define DIVIDE __fdiv_rn
#define AS_FLOAT __uint_as_float

#define LOAD(from) (*(from))
#define STORE(value, to) (*(to) = (value))
#define ANY(condition) (condition)

typedef unsigned int uint;
typedef float real;
typedef double wide;
typedef uint words;
typedef int mask;

#define AS_REAL __uint_as_float
#define AS_WORDS __float_as_uint
#define WIDEN(value) ((double)(value))
#define SIGNED_TO_REAL(value) __int2float_rn((int)(value))
