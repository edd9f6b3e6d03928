// The dialect of OpenCL C 1.2. A thread has LANES targets: one on a GPU, and a vector of them on a CPU.

#pragma OPENCL FP_CONTRACT OFF
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

#define KERNEL __kernel __attribute__((reqd_work_group_size(GROUPS * WIDTH / LANES, 1, 1)))
#define FUNCTION static inline
#define GLOBAL __global
#define UNIFORM __constant
#define SHARED __local
#define ALONE restrict
#define THREAD ((uint)get_local_id(0))
#define BLOCK ((uint)get_group_id(0))
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define ATOMIC_OR atomic_or
#define FMA fma
#define SQRT sqrt
#define DIVIDE(a, b) ((a) / (b))
#define AS_FLOAT as_float

#if LANES == 1
#define VECTOR(name) name
#define LOAD(from) (*(from))
#define STORE(value, to) (*(to) = (value))
#define ANY(condition) (condition)
#else
#define JOINED(name, count) name##count
#define COUNTED(name, count) JOINED(name, count)
#define VECTOR(name) COUNTED(name, LANES)
#define LOAD(from) VECTOR(vload)(0, from)
#define STORE(value, to) VECTOR(vstore)(value, 0, to)
#define ANY any
#endif

typedef VECTOR(float) real;
typedef VECTOR(double) wide;
typedef VECTOR(uint) words;
typedef VECTOR(int) mask;

#define AS_REAL VECTOR(as_float)
#define AS_WORDS VECTOR(as_uint)
#define WIDEN VECTOR(convert_double)
#define SIGNED_TO_REAL(value) VECTOR(convert_float)(VECTOR(as_int)(value))
