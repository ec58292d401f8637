// Merges two binary search trees. Each is walked by a recursive generator, so the merge reads like
// that of two sorted lists.
#include <ramie/control/generator.h>

#include <initializer_list>
#include <iostream>
#include <memory>
#include <utility>

namespace {

using ramie::control::generator;

struct node;
using tree = std::unique_ptr<node>;

struct node {
  int value = 0;
  tree smaller;
  tree larger;
};

tree plant(std::initializer_list<int> values) {
  tree root;
  for (const int value : values) {
    tree* place = &root;
    while (*place) place = value < (*place)->value ? &(*place)->smaller : &(*place)->larger;
    *place = std::make_unique<node>();
    (*place)->value = value;
  }
  return root;
}

generator<int> in_order(const tree& root) {
  if (!root) co_return;
  co_yield in_order(root->smaller);
  co_yield root->value;
  co_yield in_order(root->larger);
}

generator<int> merge(generator<int> first, generator<int> second) {
  auto a = first.begin();
  auto b = second.begin();
  while (a != first.end() || b != second.end()) {
    auto& least = b == second.end() || (a != first.end() && *a <= *b) ? a : b;
    co_yield *least;
    ++least;
  }
}

void print(const char* title, generator<int> values) {
  std::cout << title;
  for (const int value : values) std::cout << ' ' << value;
  std::cout << '\n';
}

}  // namespace

int main() {
  const tree first = plant({8, 5, 10, 1, 6, 12, 15, 17});
  const tree second = plant({13, 4, 20, 2, 9, 14, 30, 7, 11, 18});
  print("first: ", in_order(first));
  print("second:", in_order(second));
  print("merged:", merge(in_order(first), in_order(second)));
}
