// Renders the Mandelbrot set into a PGM file, a row at a time through parallel_map. Rows near the
// middle take many times longer than those at the edges, and still come out in order.
#include <ramie/ramie.h>

#include <chrono>
#include <cstddef>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <ranges>
#include <string>
#include <vector>

#include "examples/command_line/options.h"

namespace {

constexpr const char* usage = R"(usage: mandelbrot [--size N] [--threads N] [FILE]
Writes N by N pixels (1000) to FILE (mandelbrot.pgm), and prints the speed-up over a plain loop.
)";

// How soon the point escapes, as a grey. Those that never do are black.
char shade(double real, double imaginary) {
  double x = 0;
  double y = 0;
  for (int steps = 255; steps > 0; --steps) {
    const double next_x = (x * x) - (y * y) + real;
    y = (2 * x * y) + imaginary;
    x = next_x;
    if ((x * x) + (y * y) > 4) return static_cast<char>(steps);
  }
  return 0;
}

std::string render_row(std::size_t row, std::size_t size) {
  const auto scaled = [size](std::size_t pixel) {
    return (2.6 * static_cast<double>(pixel) / static_cast<double>(size)) - 1.3;
  };
  std::string pixels(size, 0);
  for (std::size_t column = 0; column < size; ++column) {
    pixels[column] = shade(scaled(column) - 0.75, scaled(row));
  }
  return pixels;
}

double milliseconds_for(const auto& action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start)
      .count();
}

}  // namespace

int main(int /*argc*/, char** argv) {
  std::size_t size = 1000;
  std::size_t threads = ramie::pool::default_size();
  const std::vector<std::string> files = command_line::parse(
      "mandelbrot", usage, argv, {{"--size", &size, 1, 20'000}, {"--threads", &threads, 1, 4096}});
  if (files.size() > 1) command_line::refuse("mandelbrot", "it writes only one file");
  const std::string path = files.empty() ? "mandelbrot.pgm" : files.front();

  const auto rows = std::views::iota(std::size_t{0}, size);
  const auto render = [size](std::size_t row) { return render_row(row, size); };
  std::vector<std::string> image;
  const double in_a_loop = milliseconds_for([&] {
    for (const std::size_t row : rows) image.push_back(render(row));
  });
  image.clear();
  const double on_a_pool = milliseconds_for([&] {
    ramie::pool(threads).run(ramie::from(rows) | ramie::parallel_map(render) | ramie::into(image));
  });

  std::ofstream file(path, std::ios::binary);
  file << "P5\n" << size << ' ' << size << "\n255\n";
  for (const std::string& pixels : image) file << pixels;
  file.close();
  if (!file) {
    std::cerr << "mandelbrot: cannot write " << path << '\n';
    return 1;
  }
  std::cout << std::fixed << std::setprecision(1) << "wrote " << path
            << "\na plain loop: " << in_a_loop << " ms\na pool of " << threads << ": " << on_a_pool
            << " ms\nspeed-up: " << std::setprecision(2) << in_a_loop / on_a_pool << '\n';
}
