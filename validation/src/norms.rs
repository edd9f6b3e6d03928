//! Vectors, statistics and error norms. An empty sample or a NaN gives NaN, which fails any bound.

/// `a - b`.
pub fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

/// The scalar product.
pub fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The Euclidean length.
pub fn length(vector: [f64; 3]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The mean of values, given as pairs of weight and value.
pub fn weighted_mean(pairs: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let add =
        |(weights, sum): (f64, f64), (weight, value): (f64, f64)| (weights + weight, sum + weight * value);
    let (weights, sum) = pairs.into_iter().fold((0.0, 0.0), add);
    sum / weights
}

/// The arithmetic mean.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    weighted_mean(values.into_iter().map(|value| (1.0, value)))
}

/// The value that a share of the sample lies below.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    if sorted.is_empty() || sorted.iter().any(|value| value.is_nan()) {
        return f64::NAN;
    }
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

/// The greatest magnitude.
pub fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values.into_iter().map(f64::abs), 1.0)
}

/// `Σ |found - exact| / Σ |exact|`, from pairs of the two.
pub fn relative_l1(pairs: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let add = |(error, size): (f64, f64), (found, exact): (f64, f64)| {
        (error + (found - exact).abs(), size + exact.abs())
    };
    let (error, size) = pairs.into_iter().fold((0.0, 0.0), add);
    error / size
}

/// The p of the least-squares fit `error ∝ resolution^-p`, from pairs of resolution and error.
pub fn convergence_order(points: &[[f64; 2]]) -> f64 {
    let logarithms = || points.iter().map(|point| point.map(libm::log));
    let centre = mean(logarithms().map(|[x, _]| x));
    -mean(logarithms().map(|[x, y]| (x - centre) * y))
        / mean(logarithms().map(|[x, _]| (x - centre) * (x - centre)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn norms_of_small_samples() {
        assert_eq!(weighted_mean([(1.0, 2.0), (3.0, 6.0)]), 5.0);
        assert_eq!(quantile([9.0, 1.0, 4.0], 0.5), 4.0);
        assert_eq!(worst([1.0, -3.0]), 3.0);
        assert_eq!(relative_l1([(1.5, 1.0), (-2.5, -3.0)]), 0.25);
        assert!((convergence_order(&[[8.0, 0.9], [24.0, 0.1], [48.0, 0.025]]) - 2.0).abs() < 1e-12);
    }

    #[test]
    fn missing_data_never_look_like_a_small_error() {
        for value in [mean([]), worst([]), worst([1.0, f64::NAN]), quantile([f64::NAN, 1.0, 2.0], 0.5)] {
            assert!(value.is_nan());
        }
    }
}
