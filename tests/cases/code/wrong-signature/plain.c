int s(int p) {
    return 2 * p;
}
