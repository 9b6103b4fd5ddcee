//! A formula over the values of triggers. Truth is 1 and falsehood 0, and a trigger that has failed is NaN.

#[derive(Clone, Debug)]
pub enum Formula {
    Number(f64),
    /// By its position among the triggers.
    Trigger(usize),
    /// By its position among the `Let`s around it, from the outermost.
    Variable(usize),
    /// The item that a `Filter` or a `Map` is at.
    Item,
    List(Vec<Formula>),
    Binary(Box<Formula>, Operator, Box<Formula>),
    /// A condition, the value if it holds, and the value if not.
    Choice(Box<[Formula; 3]>),
    /// A variable's value, and the formula that may use it.
    Let(Box<[Formula; 2]>),
    Call(Function, Vec<Formula>),
    /// A list, and what is worked out for each of its items.
    Filter(Box<[Formula; 2]>),
    Map(Box<[Formula; 2]>),
}

#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Equal,
    Unequal,
    Above,
    AtLeast,
    Below,
    AtMost,
    And,
    Or,
    /// The right side if the left has failed.
    OrElse,
}

#[derive(Clone, Copy, Debug)]
pub enum Function {
    Float,
    Int,
    Abs,
    Ceil,
    Floor,
    Round,
    Max,
    Min,
    Sum,
    Mean,
    Median,
    Length,
}

impl Operator {
    fn apply(self, left: f64, right: f64) -> f64 {
        let is_equal = left == right || (left.is_nan() && right.is_nan());
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Remainder => left % right,
            Self::Power => left.powf(right),
            Self::Equal => is_equal.into(),
            Self::Unequal => (!is_equal).into(),
            Self::Above => (left > right).into(),
            Self::AtLeast => (left >= right).into(),
            Self::Below => (left < right).into(),
            Self::AtMost => (left <= right).into(),
            Self::And => (left != 0.0 && right != 0.0).into(),
            Self::Or => (left != 0.0 || right != 0.0).into(),
            Self::OrElse if left.is_nan() => right,
            Self::OrElse => left,
        }
    }
}

impl Function {
    fn apply(self, mut values: Vec<f64>) -> f64 {
        let first = values.first().copied().unwrap_or(f64::NAN);
        let count = values.len();
        values.sort_by(f64::total_cmp);
        match self {
            Self::Float => first,
            Self::Int => first.trunc(),
            Self::Abs => first.abs(),
            Self::Ceil => first.ceil(),
            Self::Floor => first.floor(),
            Self::Round => first.round(),
            Self::Length => count as f64,
            Self::Max | Self::Min | Self::Sum | Self::Mean | Self::Median if count == 0 => 0.0,
            Self::Max => values[count - 1],
            Self::Min => values[0],
            Self::Sum => values.iter().sum(),
            Self::Mean => values.iter().sum::<f64>() / count as f64,
            Self::Median => f64::midpoint(values[(count - 1) / 2], values[count / 2]),
        }
    }
}

impl Formula {
    /// `triggers` holds a value for each trigger.
    pub fn value(&self, triggers: &[f64]) -> f64 {
        Scope { triggers, variables: Vec::new(), item: f64::NAN }.number(self)
    }
}

struct Scope<'a> {
    triggers: &'a [f64],
    variables: Vec<f64>,
    item: f64,
}

impl Scope<'_> {
    fn number(&mut self, formula: &Formula) -> f64 {
        match formula {
            Formula::Number(number) => *number,
            Formula::Trigger(position) => self.triggers[*position],
            Formula::Variable(position) => self.variables[*position],
            Formula::Item => self.item,
            Formula::Binary(left, operator, right) => operator.apply(self.number(left), self.number(right)),
            Formula::Choice(parts) => {
                let [condition, then, otherwise] = &**parts;
                if self.number(condition) != 0.0 { self.number(then) } else { self.number(otherwise) }
            }
            Formula::Let(parts) => {
                let value = self.number(&parts[0]);
                self.variables.push(value);
                let result = self.number(&parts[1]);
                self.variables.pop();
                result
            }
            Formula::Call(function, arguments) => {
                function.apply(arguments.iter().flat_map(|argument| self.list(argument)).collect())
            }
            Formula::List(_) | Formula::Filter(_) | Formula::Map(_) => f64::NAN,
        }
    }

    /// A number is a list of one.
    fn list(&mut self, formula: &Formula) -> Vec<f64> {
        match formula {
            Formula::List(items) => items.iter().map(|item| self.number(item)).collect(),
            Formula::Filter(parts) => {
                self.list(&parts[0]).into_iter().filter(|&item| self.at(item, &parts[1]) != 0.0).collect()
            }
            Formula::Map(parts) => {
                self.list(&parts[0]).into_iter().map(|item| self.at(item, &parts[1])).collect()
            }
            _ => vec![self.number(formula)],
        }
    }

    fn at(&mut self, item: f64, formula: &Formula) -> f64 {
        self.item = item;
        self.number(formula)
    }
}
