//! Which columns of a table are read, and in which units, for the headings that scripts and people write.

use crate::harness::{Run, assert_contains, assert_relative, project};

/// Evaluates a table half way between the arguments 280 and 300.
fn read(table: &str, settings: &[&str]) -> Run {
    let sections = r#"grid: (from: [0], to: [1], h: 1), tables: { "law": "law.csv" }, params: { "argument": 290 },
        reports: { "value": "law(argument)" }, output: (plugins: [])"#;
    let folder = project("field u test v\non domain { u * v }", sections);
    folder.write("law.csv", table);
    let run = folder.try_run("a.ron", settings);
    assert_eq!(run.status, Some(0), "{table}\n{}", run.stderr);
    run
}

#[track_caller]
fn assert_read(table: &str, expected: f64, warning: &str) {
    let run = read(table, &[]);
    assert!((run.report("value") / expected - 1.0).abs() < 1e-12, "{table}\n{}", run.stdout);
    assert!(run.stderr.contains(warning) && run.stderr.is_empty() == warning.is_empty(), "{table}\n{}", run.stderr);
}

#[test]
fn the_index_of_pandas_and_the_row_names_of_r_are_no_arguments() {
    for table in [
        ",T,p\n0,280,570\n1,300,610\n",
        ",T,p\n2,280,570\n0,300,610\n1,320,640\n",
        ",0,1\n0,280.0,570.0\n1,300.0,610.0\n",
        ",Unnamed: 0,T,p\n0,0,280,570\n1,1,300,610\n",
        ",T,p\n-,-,-\n0.0,280,570\n1.0,300,610\n",
        "index,T,p\n0,280,570\n1,300,610\n",
        ",p\n280,570\n300,610\n",
        "|    |   T |   p |\n|---:|----:|----:|\n|  0 | 280 | 570 |\n|  1 | 300 | 610 |\n",
        "\"\",\"T\",\"p\"\n\"4\",280,570\n\"7\",300,610\n",
        "\"\";\"T\";\"p\"\n\"1\";280;569,5\n\"2\";300;610,5\n",
        "\"\",\"X\",\"T\",\"p\"\n\"1\",1,280,570\n\"2\",2,300,610\n",
        "\"T\" \"p\"\n\"1\" 280 570\n\"2\" 300 610\n",
        "\"T\",\"p\"\n\"1\",280,570\n\"2\",300,610\n",
        "#,T,p\n1,280,570\n2,300,610\n",
        "No.;T;p\n1;280;570\n2;300;610\n",
    ] {
        assert_read(table, 590.0, "");
    }
    let short = "\"T\" \"p\" \"q\"\n\"1\" 280 570 1\n\"2\" 300 610 2\n";
    assert_eq!(read(short, &["tables.law.value=q"]).report("value"), 1.5);
    assert_eq!(read(",T,p\n0,280,570\n1,300,610\n", &["tables.law.argument=1", "argument=0.5"]).report("value"), 290.0);
}

#[test]
fn a_guess_at_the_layout_draws_a_warning() {
    for (table, expected, warning) in [
        (",T,p\n1,280,570\n4,300,610\n5,320,640\n", 590.0, "and is left out"),
        ("T\tp\n1\t280\t570\n2\t300\t610\n", 590.0, "and is left out"),
        (" \"T [K]\" \"p [Pa]\"\n0 280 570\n1 300 610\n", 590.0, "and is left out"),
        (",p,q\n280,570,4\n300,610,5\n320,640,7\n", 590.0, "taken as the arguments"),
        ("T\tp\n4\t280\t570\n7\t300\t610\n", 300.0, "taken as the arguments"),
        ("0,280.0,570.0\n1,300.0,610.0\n2,320.0,640.0\n", 320.0, "taken as the arguments"),
        (",T,p\n0,280,\n1,300,\n", 300.0, "seems only to number the rows"),
        ("T,p,q\n280,NA,570\n300,NA,610\n", 590.0, "`p` has no numbers"),
        ("0,1\n280,570\n300,610\n320,640\n", 590.0, "may number the columns"),
        ("280 300 320\n300 610 640\n", 455.0, "may lie on its side"),
        ("280,1,57\n300,1,61\n", 1.0, "may be decimal marks"),
    ] {
        assert_read(table, expected, warning);
    }
}

#[test]
fn headings_are_found_between_spaces_and_in_comments() {
    for head in [
        "T [K] p [kPa]",
        "Temperature (K)  Vapour pressure (kPa)",
        "Temperature (K) Vapour pressure (kPa)",
        "T / K p / kPa",
        "T [K]\tp [kPa]",
        "Measured at 1 bar in 2024\nT p\n(K) (kPa)",
        "# T [K], p [kPa]",
        "# A 5\" pipe\n# T p\n# K kPa\n# ---------",
        "# T [K] p [kPa]\n# measured today",
        "% T/K p/kPa",
    ] {
        assert_read(&format!("{head}\n2.8e+02 5.7e+02\n3.0e+02 6.1e+02\n"), 590e3, "");
    }
    for head in ["# T [K],p [kPa]", "# T [K] p [kPa]", "T,p\n# K,kPa", "T,p\n[K],[kPa]", "Log,3a\nT,p\nK,kPa\nSmp,Avg"]
    {
        assert_read(&format!("{head}\n280,570\n300,610\n"), 590e3, "");
    }
    assert_read("Pump,A\nt,h\n280,570\n300,610\n", 590.0, "");
    assert_read("# column 2: p in kPa\n280 570\n300 610\n", 590.0, "`kPa` cannot be matched with a column");
    for table in ["Pressure (kPa) log\n280,570\n300,610\n", "# Pressure (kPa) of water\n280 570\n300 610\n"] {
        assert_read(table, 590.0, "`kPa` cannot be matched with a column");
    }
    assert_read("T,p\nK,psi\n280,570\n300,610\n", 590.0, "`psi` is not a known unit");
}

#[test]
fn units_are_read_in_their_usual_spellings() {
    for (heading, size, unit) in [
        ("p(kPa)", 1e3, "Pa"),
        ("p/kPa", 1e3, "Pa"),
        ("p in hPa", 1e2, "Pa"),
        ("p, kPa", 1e3, "Pa"),
        ("p (abs) [kPa] mean", 1e3, "Pa"),
        ("k (W/mK)", 1.0, "W/m/K"),
        ("k [mW/m·K]", 1e-3, "W/m/K"),
        ("k/(mW/m/K)", 1e-3, "W/m/K"),
        ("k / mW m-1 K-1", 1e-3, "W/m/K"),
        ("k in mW/(m K)", 1e-3, "W/m/K"),
        ("rho (g/cm3)", 1e3, "kg/m^3"),
        ("c [kJ/(kg °C)]", 1e3, "J/kg/K"),
        ("eta (mPa.s)", 1e-3, "Pa*s"),
        ("eta [kg/ms]", 1.0, "Pa*s"),
        ("Q (ml/h)", 1e-6 / 3600.0, "m^3/s"),
        ("A [mm**2]", 1e-6, "m^2"),
    ] {
        let run = read(&format!("T;{heading}\n280;570\n300;610\n"), &[&format!("reports.sum=law(290) + 0 [{unit}]")]);
        assert_eq!(run.stderr, "", "{heading}");
        assert_relative(run.report("sum"), 590.0 * size, 1e-12);
    }
}

#[test]
fn what_may_be_no_unit_changes_no_number() {
    for (heading, warning) in [
        ("f(s)", ""),
        ("dp/dx", ""),
        ("u/U", ""),
        ("T_s", ""),
        ("x/L", "`L` may be a unit"),
        ("p_kPa", "`kPa` may be a unit"),
        ("k_mw_m_k", "may be a unit"),
        ("kPa", "`kPa` may be a unit"),
        ("k..mW.m.K.", "may be a unit"),
        ("T/°C", "`°C` is not a known unit"),
        ("10^3 k [W/m/K]", "is not a known unit"),
    ] {
        assert_read(&format!("s,{heading}\n280,570\n300,610\n"), 590.0, warning);
    }
}

#[test]
fn a_note_names_the_columns_and_their_units() {
    let folder = project(
        "field u test v\non domain { u * v }",
        r#"grid: (from: [0], to: [1], h: 1), tables: { "law": "a.csv" }"#,
    );
    folder.write("a.csv", ",T [K],p [kPa]\n0,280,570\n1,300,610\n");
    let note = "table `law`: column 3 (`p`, in kPa, times 1000 for SI) against column 2 (`T`, in K), 2 rows; \
        column 1 numbers the rows";
    for command in ["check", "run"] {
        assert_contains(&folder.command(&[command, "a.ron"]).stdout, note);
    }
}
