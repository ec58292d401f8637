#include <ramie/interop/stackful.h>
#include <ramie/ramie.h>

int main() {
  const auto ends = ramie::channel<int>(1);
  const int got = ramie::run(ramie::stackful::call([&] {
    const auto& [out, in] = ends;
    ramie::stackful::await(out.write(7));
    return ramie::stackful::await(in.read());
  }));
  return got == 7 ? 0 : 1;
}
