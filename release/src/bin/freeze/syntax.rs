//! Types, bounds and generics as Rust source. Each gives `None` for what a user could not write.

use rustdoc_types::{
    AssocItemConstraintKind, Crate, GenericArg, GenericArgs, GenericBound, GenericParamDefKind, Generics, Id,
    Path, Term, TraitBoundModifier, Type, WherePredicate,
};

use crate::exports::Exports;

pub(crate) fn join<T>(
    items: impl IntoIterator<Item = T>,
    separator: &str,
    write: impl FnMut(T) -> Option<String>,
) -> Option<String> {
    Some(items.into_iter().map(write).collect::<Option<Vec<_>>>()?.join(separator))
}

pub(crate) fn angled(inside: &[String]) -> String {
    if inside.is_empty() { String::new() } else { format!("<{}>", inside.join(", ")) }
}

/// The generic parameters in scope, with all their bounds moved to a `where` clause.
#[derive(Clone, Default)]
pub(crate) struct Scope {
    pub lifetimes: Vec<String>,
    /// Of types and constants.
    pub names: Vec<String>,
    pub declarations: Vec<String>,
    pub predicates: Vec<String>,
}

impl Scope {
    pub(crate) fn declared(&self) -> String {
        angled(&[&self.lifetimes[..], &self.declarations].concat())
    }

    pub(crate) fn applied(&self) -> String {
        angled(&[&self.lifetimes[..], &self.names].concat())
    }

    pub(crate) fn clause(&self) -> String {
        if self.predicates.is_empty() {
            String::new()
        } else {
            format!(" where {}", self.predicates.join(", "))
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Syntax<'a> {
    pub krate: &'a Crate,
    pub exports: &'a Exports,
    /// What `Self` stands for.
    pub this: &'a str,
}

impl Syntax<'_> {
    pub(crate) fn named(self, id: Id) -> Option<String> {
        self.exports.path(&self.krate.paths.get(&id)?.path)
    }

    pub(crate) fn path(self, path: &Path) -> Option<String> {
        let arguments = match path.args.as_deref() {
            Some(GenericArgs::Parenthesized { inputs, output }) => {
                format!("({}){}", join(inputs, ", ", |input| self.ty(input))?, self.output(output.as_ref())?)
            }
            _ => angled(&self.arguments(path)?),
        };
        Some(self.named(path.id)? + &arguments)
    }

    pub(crate) fn arguments(self, path: &Path) -> Option<Vec<String>> {
        let Some(GenericArgs::AngleBracketed { args, constraints }) = path.args.as_deref() else {
            return Some(Vec::new());
        };
        let args = args.iter().map(|argument| match argument {
            GenericArg::Lifetime(lifetime) => Some(lifetime.clone()),
            GenericArg::Type(ty) => self.ty(ty),
            GenericArg::Const(constant) => Some(constant.value.clone().unwrap_or(constant.expr.clone())),
            GenericArg::Infer => None,
        });
        let constraints = constraints.iter().map(|constraint| match &constraint.binding {
            AssocItemConstraintKind::Equality(Term::Type(ty)) => {
                Some(format!("{} = {}", constraint.name, self.ty(ty)?))
            }
            _ => None,
        });
        args.chain(constraints).collect()
    }

    pub(crate) fn output(self, output: Option<&Type>) -> Option<String> {
        output.map_or(Some(String::new()), |ty| Some(format!(" -> {}", self.ty(ty)?)))
    }

    pub(crate) fn ty(self, ty: &Type) -> Option<String> {
        Some(match ty {
            Type::ResolvedPath(path) => self.path(path)?,
            Type::Generic(name) if name == "Self" => self.this.to_owned(),
            Type::Generic(name) | Type::Primitive(name) => name.clone(),
            Type::Tuple(types) if types.len() == 1 => format!("({},)", self.ty(&types[0])?),
            Type::Tuple(types) => format!("({})", join(types, ", ", |ty| self.ty(ty))?),
            Type::Slice(ty) => format!("[{}]", self.ty(ty)?),
            Type::Array { type_, len } => format!("[{}; {len}]", self.ty(type_)?),
            Type::ImplTrait(bounds) => format!("(impl {})", self.bounds(bounds)?),
            Type::DynTrait(object) => {
                let lifetime = object.lifetime.as_ref().map(|name| format!(" + {name}")).unwrap_or_default();
                format!("(dyn {}{lifetime})", join(&object.traits, " + ", |each| self.path(&each.trait_))?)
            }
            Type::FunctionPointer(pointer) => {
                let inputs = join(&pointer.sig.inputs, ", ", |(_, ty)| self.ty(ty))?;
                format!("fn({inputs}){}", self.output(pointer.sig.output.as_ref())?)
            }
            Type::RawPointer { is_mutable, type_ } => {
                format!("*{} {}", if *is_mutable { "mut" } else { "const" }, self.ty(type_)?)
            }
            Type::BorrowedRef { lifetime, is_mutable, type_ } => {
                let lifetime = lifetime.as_ref().map(|name| format!("{name} ")).unwrap_or_default();
                format!("&{lifetime}{}{}", if *is_mutable { "mut " } else { "" }, self.ty(type_)?)
            }
            Type::QualifiedPath { name, self_type, .. } => format!("{}::{name}", self.ty(self_type)?),
            Type::Pat { .. } | Type::Infer => return None,
        })
    }

    fn bounds(self, bounds: &[GenericBound]) -> Option<String> {
        let written = bounds.iter().filter(|bound| !matches!(bound, GenericBound::Use(_)));
        join(written, " + ", |bound| match bound {
            GenericBound::TraitBound { modifier: TraitBoundModifier::Maybe, .. } => Some("?Sized".into()),
            GenericBound::TraitBound { trait_, .. } => self.path(trait_),
            GenericBound::Outlives(lifetime) => Some(lifetime.clone()),
            GenericBound::Use(_) => None,
        })
    }

    pub(crate) fn within(self, outer: &Scope, generics: &Generics) -> Option<Scope> {
        let mut scope = outer.clone();
        for parameter in &generics.params {
            let name = &parameter.name;
            match &parameter.kind {
                GenericParamDefKind::Lifetime { .. } => scope.lifetimes.push(name.clone()),
                GenericParamDefKind::Type { is_synthetic: true, .. } => {}
                GenericParamDefKind::Type { bounds, .. } => {
                    scope.names.push(name.clone());
                    scope.declarations.push(name.clone());
                    if !bounds.is_empty() {
                        scope.predicates.push(format!("{name}: {}", self.bounds(bounds)?));
                    }
                }
                GenericParamDefKind::Const { type_, .. } => {
                    scope.names.push(name.clone());
                    scope.declarations.push(format!("const {name}: {}", self.ty(type_)?));
                }
            }
        }
        for predicate in &generics.where_predicates {
            if let WherePredicate::BoundPredicate { type_, bounds, .. } = predicate {
                scope.predicates.push(format!("{}: {}", self.ty(type_)?, self.bounds(bounds)?));
            }
        }
        Some(scope)
    }
}
