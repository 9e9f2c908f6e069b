# Writes two random n×n integer matrices, dir/a.csv and dir/b.csv, and their product, dir/expected.csv.
BEGIN {
    srand()
    for (i = 0; i < n; i++) for (j = 0; j < n; j++) {
        a[i, j] = int(rand() * 2001) - 1000; b[i, j] = int(rand() * 2001) - 1000
    }
    for (i = 0; i < n; i++) for (j = 0; j < n; j++) {
        c = 0; end = j < n - 1 ? "," : "\n"
        for (k = 0; k < n; k++) c += a[i, k] * b[k, j]
        printf "%d%s", a[i, j], end > (dir "/a.csv")
        printf "%d%s", b[i, j], end > (dir "/b.csv")
        printf "%d%s", c, end > (dir "/expected.csv")
    }
}
