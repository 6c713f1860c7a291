// A valid C++ program: main needs no return statement.
int Speed, Limit;
int main() {
    Limit = 2 * Speed;
}
