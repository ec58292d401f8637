// Do two trees have the same leaves in the same order, whatever their shapes? Each is walked by an
// ordinary recursive function, which writes to a channel from the depth of its recursion. At the
// first difference the readers go, and both walks are unwound where they stand.
#include <ramie/interop/stackful.h>
#include <ramie/ramie.h>

#include <iostream>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace {

using ramie::stackful::await;

struct tree {
  char leaf = 0;  // if it has no branches
  std::vector<tree> branches;
};

// Takes the branches of a tree such as "a(bc)" from the front of `text`.
tree parse(std::string_view& text) {
  tree whole;
  while (!text.empty()) {
    const char next = text.front();
    text.remove_prefix(1);
    if (next == ')') break;
    whole.branches.push_back(next == '(' ? parse(text) : tree{next, {}});
  }
  return whole;
}

void walk(const tree& node, const ramie::writer<char>& out) {
  if (node.leaf != 0) await(out.write(node.leaf));
  for (const tree& branch : node.branches) walk(branch, out);
}

ramie::reader<char> leaves_of(std::string_view text) {
  auto [out, in] = ramie::channel<char>();
  auto walker = [root = parse(text), out = std::move(out)] { walk(root, out); };
  await(ramie::spawn(ramie::stackful::call(std::move(walker))));
  return std::move(in);
}

std::string compare(std::string_view first, std::string_view second) {
  const ramie::reader<char> left = leaves_of(first);
  const ramie::reader<char> right = leaves_of(second);
  for (int count = 0;; ++count) {
    const std::optional<char> a = await(left.next());
    const std::optional<char> b = await(right.next());
    if (a != b) return "differ at leaf " + std::to_string(count + 1);
    if (!a) return "have the same " + std::to_string(count) + " leaves";
  }
}

}  // namespace

int main() {
  ramie::run(ramie::stackful::call([] {
    const std::string_view first = "(a(bc))(d(ef))";
    for (const std::string_view second : {"((((ab)c)d)e)f", "(ab)(dc)(ef)", "a(b(c(de)))"}) {
      const std::string verdict = compare(first, second);
      std::cout << first << " and " << second << ' ' << verdict << '\n';
    }
  }));
}
