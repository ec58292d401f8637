#include <cxxabi.h>
#include <ramie/inspect/detail/names.h>
#include <ramie/rtl/continuation.h>

#include <algorithm>
#include <cstdlib>
#include <memory>

namespace ramie::detail {
namespace {

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
}

std::string tidy(std::string name) {
  replace_all(name, "(anonymous namespace)::", "");
  replace_all(name, "{anonymous}::", "");
  replace_all(name,
              "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >",
              "std::string");
  return name;
}

// The length of the bracketed group at the start of `text`, or 1 if there is none. Inside round or
// square brackets, `<` and `>` may be operators.
std::size_t token_length(std::string_view text) noexcept {
  int others = 0;
  int angles = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '(' || c == '[') ++others;
    if (c == ')' || c == ']') --others;
    if (others == 0 && c == '<') ++angles;
    if (others == 0 && c == '>') --angles;
    if (others <= 0 && angles <= 0) return at + 1;
  }
  return text.size();
}

// g++ names not the coroutine but the void function that resumes it, and may omit the space.
std::string_view without_return_type(std::string_view signature) noexcept {
  for (const std::string_view word : {"static ", "virtual ", "typename "}) {
    if (signature.starts_with(word)) signature.remove_prefix(word.size());
  }
  if (signature.starts_with("void<")) return signature.substr(4);
  for (std::string_view rest = signature; !rest.empty(); rest.remove_prefix(token_length(rest))) {
    if (rest.front() == ' ') return rest.substr(1);
  }
  return signature;
}

// "task<> ns::f(int) const [T = int]" gives "ns::f", and a lambda in it "ns::f::lambda". Leaving
// out parameters and template arguments also makes the two compilers agree.
std::string function_name(std::string_view signature) {
  const std::string whole = tidy(std::string(without_return_type(signature)));
  std::string name;
  bool in_qualifiers = false;
  for (std::string_view rest = whole; !rest.empty();) {
    std::size_t length = token_length(rest);
    if (rest.starts_with("(anonymous class)") || rest.starts_with("<lambda(") ||
        rest.starts_with("(lambda")) {
      name += "lambda";
    } else if (name == "operator" || name.ends_with(":operator")) {
      length = std::min(rest.find('(', 1), rest.size());
      name += rest.substr(0, length);
    } else if (length == 1) {
      in_qualifiers = rest.front() == ' ' || (in_qualifiers && rest.front() != ':');
      if (!in_qualifiers) name += rest.front();
    }
    rest.remove_prefix(length);
  }
  replace_all(name, "lambda::operator()", "lambda");
  return name;
}

// The length of the well-formed UTF-8 character at the start of `text`, or 0.
std::size_t character_length(std::string_view text) noexcept {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const std::size_t length = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
  if (text.size() < length) return 0;
  std::uint32_t code = lead & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0U) != 0x80) return 0;
    code = code << 6U | (byte(i) & 0x3fU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return overlong || surrogate || code > 0x10ffff ? 0 : length;
}

// Escapes quotes, backslashes and newlines. Other control characters, and stray bytes, become their
// prefix and two hexadecimal digits.
std::string escape(std::string_view text, std::string_view control, std::string_view stray) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string result;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    const auto first = static_cast<unsigned char>(text.front());
    if (first == '"' || first == '\\' || first == '\n') {
      result += '\\';
      result += first == '\n' ? 'n' : text.front();
    } else if (length == 0 || first < 0x20 || first == 0x7f) {
      result += length == 0 ? stray : control;
      result += digits[first >> 4U];
      result += digits[first & 15U];
    } else {
      result += text.substr(0, length);
    }
    text.remove_prefix(length == 0 ? 1 : length);
  }
  return result;
}

const std::type_info* type_of(frame_ptr frame) noexcept {
  if (!frame.is_hand_written()) return nullptr;
  const hand_frame& by_hand = frame.hand_written();
  return &typeid(by_hand);
}

}  // namespace

frame_place::frame_place(frame_ptr frame) noexcept
    : type(type_of(frame)),
      function(frame->wait_site.function_name()),
      file(frame->wait_site.file_name()),
      line(frame->wait_site.line()),
      pc(type != nullptr ? static_cast<hand_requests&>(frame.hand_written()).pc : 0) {}

std::optional<int> frame_place::shown_pc() const noexcept {
  return type != nullptr && !is_internal() ? std::optional(pc) : std::nullopt;
}

std::string frame_place::title() const {
  return type != nullptr ? type_name(*type) : function_name(function);
}

bool frame_place::is_internal() const noexcept {
  return type != nullptr ? std::string_view(type->name()).starts_with("N5ramie6detail")
                         : without_return_type(function).starts_with("ramie::detail::");
}

std::string type_name(const std::type_info& type) {
  const std::unique_ptr<char, decltype(&std::free)> readable(
      abi::__cxa_demangle(type.name(), nullptr, nullptr, nullptr), &std::free);
  return tidy(readable ? readable.get() : type.name());
}

std::string printable(std::string_view text) {
  constexpr std::size_t most_bytes = 300;
  std::size_t kept = 0;
  while (kept < std::min(text.size(), most_bytes)) {
    kept += std::max<std::size_t>(character_length(text.substr(kept)), 1);
  }
  std::string line = escape(text.substr(0, kept), "\\x", "\\x");
  // These are well-formed, but XML has no way to hold them, and Graphviz passes them on.
  replace_all(line, "\xef\xbf\xbe", "\\ufffe");
  replace_all(line, "\xef\xbf\xbf", "\\uffff");
  return kept < text.size() ? line + "..." : line;
}

std::string json_literal(std::string_view text) {
  return '"' + escape(text, "\\u00", "\\\\x") + '"';
}

std::string graphviz_literal(std::string_view text) {
  std::string literal = json_literal(text);
  replace_all(literal, "&", "&amp;");  // Graphviz reads entities even in plain labels
  return literal;
}

}  // namespace ramie::detail
