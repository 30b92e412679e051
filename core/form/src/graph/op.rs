//! The leaves and operations of the scalar graph, and what each computes.

/// A partial derivative of one component of a field, of its past, or of its test function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Jet {
    /// Which function of the field this is.
    pub role: Role,
    /// The scalar component, counted through all fields.
    pub component: u16,
    /// The order of the derivative along each axis of the grid.
    pub order: [u8; 3],
    /// How the two sides of a face are combined.
    pub side: Side,
}

/// The functions that belong to a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Role {
    /// Its test function.
    Test,
    /// Its value so many steps ago; 0 is the unknown.
    State(u8),
}

/// Where a value is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Side {
    /// In the cell at hand; on a face, only for what is the same on both sides.
    Own,
    /// The mean of both sides of a face.
    Mean,
    /// The side that the normal leaves, less the side that it enters.
    Jump,
}

/// A leaf of the graph, whose value the caller supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Symbol {
    /// A component of `x`.
    Coordinate(u8),
    /// A component of the unit normal along the axes of the grid.
    Normal(u8),
    /// A derivative of a field or test function.
    Jet(Jet),
    /// `h`.
    CellSize,
    /// The time so many steps ago.
    Time(u8),
    /// The weight wᵢ in `dt(g)` = Σ wᵢ (gᵢ − gᵢ₊₁), where gᵢ is g as it was i steps ago.
    Rate(u8),
    /// The result of one of the model's reductions.
    Reduction(u32),
    /// A perturbation that exists only while `diff` is lowered.
    Variation(u32),
    /// What `h` becomes in the programs of a graded grid: the size of the cell at hand.
    LocalSize,
}

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Unary {
    Abs,
    Sign,
    Floor,
    Ceil,
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Not,
}

impl Unary {
    /// The value at `a`. Truth is 1 and falsehood 0.
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
            Self::Not => truth(a == 0.0),
        }
    }
}

/// A function of two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Multiply,
    /// A product in which zero wins over infinity and NaN. The chain rule uses it, so that `norm(u) * u` has the
    /// derivative 0 at u = 0.
    Chain,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
    And,
    Or,
}

impl Binary {
    /// The value at `a` and `b`. Unlike those of `f64`, `Min` and `Max` pass a NaN on.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Chain if (a == 0.0) | (b == 0.0) => 0.0,
            Self::Multiply | Self::Chain => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Min if (a < b) | a.is_nan() => a,
            Self::Max if (a > b) | a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Less => truth(a < b),
            Self::LessEqual => truth(a <= b),
            Self::Equal => truth(a == b),
            Self::And => truth((a != 0.0) & (b != 0.0)),
            Self::Or => truth((a != 0.0) | (b != 0.0)),
        }
    }
}

#[inline(always)]
fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}
