//! Mutation fuzzing of the shipped forms and cases, from fixed seeds. Each gives a result or an error with a remedy.

use cutform::SHIPPED;
use cutform_sim::{Case, InstructionSet, Problem, Simulation};
use fastrand::Rng;

use crate::harness::{Folder, shapes_example};

const PIECES: &[&str] = &[
    "0",
    "-1",
    "1e300",
    "1e-300",
    "99999999999999999999",
    "0.5",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    "\"",
    "*",
    "/",
    "^",
    "-",
    "=",
    "<",
    "µ",
    "é",
    "\\",
    "\n",
    "#",
    "x",
    "n",
    "t",
    "h",
    "k",
    "I",
    "u",
    "v",
    "p",
    "q",
    "None",
    "[]",
    "()",
    "grad",
    "div",
    "dn",
    "dt",
    "diff",
    "jump",
    "ln",
    "inv",
    "integral",
    "at",
    "fix",
    "on",
    "wall",
    "ghost",
    "global",
    "tensor",
    "[m]",
    "[0]",
];

/// Splits into words and single other characters, without the comments.
fn tokens(text: &str) -> Vec<String> {
    let code = text.lines().map(|line| line.split('#').next().unwrap_or(line).split("//").next().unwrap_or(line));
    let chars: Vec<char> = code.collect::<Vec<_>>().join("\n").chars().collect();
    let is_word = |c: &char| c.is_alphanumeric() || "_.".contains(*c);
    chars
        .chunk_by(|a, b| is_word(a) && is_word(b) || a.is_whitespace() && b.is_whitespace())
        .map(String::from_iter)
        .collect()
}

fn mutated(text: &str, rng: &mut Rng) -> String {
    let mut tokens = tokens(text);
    for _ in 0..rng.usize(1..3) {
        let [at, other] = [(); 2].map(|()| rng.usize(..tokens.len()));
        let is_word = |token: &&String| token.starts_with(char::is_alphanumeric);
        let words: Vec<_> = (0..tokens.len()).filter(|&i| is_word(&&tokens[i])).collect();
        let [word, second] = [(); 2].map(|()| words[rng.usize(..words.len())]);
        match rng.usize(..8) {
            0 => drop(tokens.remove(at)),
            1 => tokens.swap(at, other),
            2 => tokens.insert(at, PIECES[rng.usize(..PIECES.len())].into()),
            3 | 4 => tokens[word] = PIECES[rng.usize(..PIECES.len())].into(),
            _ => tokens[word] = tokens[second].clone(),
        }
    }
    tokens.concat()
}

/// Checks the form, and takes the first step of the case if it is small.
fn exercise(folder: &Folder) -> Result<(), Box<dyn std::error::Error>> {
    let form = cutform_sim::check_form(&SHIPPED.form_at(&folder.path("a.form"))?, SHIPPED);
    let problem = Problem::new(&Case::new(&SHIPPED.case(&folder.path("a.ron"))?, SHIPPED)?, InstructionSet::best())?;
    if problem.unknowns() < 2000 {
        Simulation::new(problem)?.advance()?;
    }
    Ok(form.map(drop)?)
}

#[test]
fn damaged_files_never_panic_or_hang() {
    let text = |files: &[(&str, &'static str)], name| {
        files.iter().find_map(|&(file, text)| (file == name).then_some(text)).unwrap()
    };
    let folder = Folder::new(&[]);
    let mut survivors = 0;
    let count = std::env::var("CUTFORM_MUTATIONS").map_or(4000, |count| count.parse().unwrap());
    for seed in 0..count {
        let mut rng = Rng::with_seed(seed);
        let cases = [("disc", "disc"), ("slit", "slit"), ("nsch", "couette"), ("nsch", "lattice"), ("slit", "shapes")];
        let (form, case) = cases[seed as usize % cases.len()];
        let coarse = if case == "shapes" { shapes_example() } else { text(SHIPPED.cases, case) }
            .replace("0.625 um", "5 um")
            .replace("0.25 um", "5 um")
            .replace("0.7 um", "6 um")
            .replace("h: 0.1", "h: 0.4");
        let mut files = [
            text(SHIPPED.forms, form).to_owned(),
            coarse.replace(&format!("\"{form}.form\""), "\"a\"").replace(&format!("\"{form}\""), "\"a\""),
        ];
        let victim = rng.usize(..2);
        files[victim] = mutated(&files[victim], &mut rng);
        folder.write("a.form", &files[0]);
        folder.write("a.ron", &files[1]);
        match std::panic::catch_unwind(|| exercise(&folder).map_err(|error| error.to_string())) {
            Ok(Ok(())) => survivors += 1,
            Ok(Err(message)) => assert!(message.contains("help: "), "seed {seed} has no remedy:\n{message}"),
            Err(_) => panic!("seed {seed} panicked on:\n{}", files[victim]),
        }
    }
    assert!(survivors > count / 100, "only {survivors} mutants reached the solver");
}
