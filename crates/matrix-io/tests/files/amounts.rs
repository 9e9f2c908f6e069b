//! Per cents, money, and the choice of columns.

use super::*;

#[test]
fn per_cents_and_money_are_numbers() {
    assert_read(&[
        ("150%,$2.00\n0.07%,$3", "1.5 2.0; 0.0007 3.0"),
        ("%25,%50\n-%10,%20", "0.25 0.5; -0.1 0.2"),
        ("a;b\n12,5 %;1.234,50 €\n3‰;-3,- EUR", "0.125 1234.5; 0.003 -3.0 | a,b"),
        ("a,b\n\"$1,200.50\",($3)\n$(4),$ -", "1200.5 -3.0; -4.0 0.0 | a,b"),
        ("x,(5.25),7-\ny,-£.50,£-2", "-5.25 -7.0; -0.5 -2.0 @ x,y"),
        ("Fr. 1'200.50\tR$ 3\t5円\nFr. 12.–\tR$ 4\t6円", "1200.5 3.0 5.0; 12.0 4.0 6.0"),
        ("USD 12;1\nUSD 3;2", "12 1; 3 2"),
        ("1;2\n%12,5;% 50", "1.0 2.0; 0.125 0.5"),
        ("1;2\n% 25;% 50", "1.0 2.0; 0.25 0.5"),
        ("USD 12\nUSD 3", "12; 3"),
        ("Rs. 12;1\nRs. 3;2", "12 1; 3 2"),
        ("a,b\n1,5.25-", "1.0 -5.25 | a,b"),
        ("Sales,,\n,a,b\n,1,2", "1 2 | a,b"),
        ("12 €\n3 €", "12; 3"),
        ("price\n12,50 €\n3,00 €", "12.5; 3.0 | price"),
        ("id,rate\n1,5%\n2,7%", "1.0 0.05; 2.0 0.07 | id,rate"),
        ("count,mean,25%\n4,2,1", "4 2 1 | count,mean,25%"),
        ("stat,a\ncount,4\nmean,2\n25%,1", "4; 2; 1 | a @ count,mean,25%"),
    ]);
}

#[test]
fn amounts_with_two_readings_or_two_units_are_refused() {
    assert_refused(&[
        ("a,b\n1,$2\n3,€4", "line 3, column 2: this column mixes currencies"),
        ("a,b\n1,$2\n3,4%", "mixes units"),
        ("$1,200\n$3,400", "--delimiter-a tab"),
        ("USD 12,1\nUSD 3,2", "--delimiter-a tab"),
        ("1,5%\n2,5%", "--delimiter-a tab"),
        ("a,b\n1,€1.200\n2,€980", "--decimal-a"),
        ("q,25%,50%\nx,1,2", "--header-a"),
        ("1,2\n3,5k€", "line 2, column 2"),
        ("1,2\n3,$5M", "line 2, column 2"),
        ("1,2\n3,-($5)", "line 2, column 2"),
        ("1,2\n3,12.-", "line 2, column 2"),
    ]);
    for text in ["Rm 101;1\nRm 102;2", "(1),5\n(2),6"] {
        assert!(read(text).unwrap().notices().concat().contains("--row-names-a yes"));
    }
}

#[test]
fn columns_are_taken_or_left_by_name_or_number() {
    let pets = "x,label,y\n1,cat,2\n3,dog,4";
    let with = |text, take: &str, drop: &str| {
        let list = |words: &str| words.split_terminator(',').map(String::from).collect::<Vec<_>>();
        read_as("a", text, &defaults().columns(list(take)).drop_columns(list(drop)))
    };
    for (text, take, drop, expected) in [
        (pets, "", "label", "1 2; 3 4 | x,y"),
        (pets, "Y,1", "", "2 1; 4 3 | y,x"),
        ("1,cat,2\n3,dog,4", "", "2", "1 2; 3 4"),
        ("25%,cat,2%\n3%,dog,4%", "", "2", "0.25 0.02; 0.03 0.04"),
        ("k,a,b\nu,1,\"2,5\"\nv,3.5,", "a", "", "1.0; 3.5 | a @ u,v"),
        ("k,a\nu,1\nTotal,3", "", "k", "1; 3 | a"),
        ("k,a,note\nu,1,\nv,2,late\nw,3,", "", "note", "1; 2; 3 | a @ u,v,w"),
        ("\"a\" \"b\"\n\"u\" 1 2\n\"v\" 3 4", "b", "", "2; 4 | b @ u,v"),
        (",0,1\n0,5,6\n1,7,8", "=1,@2", "", "6 5; 8 7 | 1,0 @ 0,1"),
    ] {
        assert_eq!(outcome(with(text, take, drop)), expected, "{text}");
    }
    assert_refusal(read(pets), "--drop-columns-a label");
    assert_refusal(with(pets, "z", ""), "one of \"x\", \"label\", \"y\"");
    assert_refusal(with(pets, "x,1", ""), "twice");
    assert_refusal(with(pets, "x", "x"), "no column of numbers is left");
    assert_refusal(with("x,label,y\n1,2\n3,dog,4", "x", ""), "line 2");
    assert_refusal(with(",0,1\n0,5,6\n1,7,8", "1", ""), "=1 for the name");
    let array = npy("|u1", "False", "(1, 1)", &[1]);
    assert_refusal(read_as("a", &array, &defaults().columns(["1"])), "--columns-a is for");
    let shared = read_as("a", "1,2", &defaults().columns(["x"]).shared_columns(true)).unwrap();
    assert!(shared.notices().concat().contains("all columns were read"));
}

#[test]
fn an_amount_is_not_cut_at_its_thousands() {
    assert_refused(&[
        ("$1,200.00,$3.00\n$3,400.00,$5.00", "line 1, column 1: the comma after"),
        ("x,7,-$1,200\ny,8,$3,400", "line 1, column 3: the comma after"),
        ("1,200.00€,3.00€\n3,400.00€,5.00€", "line 1, column 1: the comma after"),
    ]);
    assert_read(&[
        ("$1.50,200,$3\n$2.50,400,$5", "1.5 200.0 3.0; 2.5 400.0 5.0"),
        ("$1, 200, $3\n$2, 400, $5", "1 200 3; 2 400 5"),
        ("n,price\n1,200€\n3,400€", "1 200; 3 400 | n,price"),
    ]);
    let commas = defaults().delimiter(Some(sgpd_matrix_io::Delimiter::Comma));
    assert_eq!(outcome(read_as("a", "$1,200,$3", &commas)), "1 200 3");
}
