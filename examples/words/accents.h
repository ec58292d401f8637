// The accents of lower-case Latin, Greek and Cyrillic letters, for wordfreq.
#pragma once

#include <string_view>

namespace words {

// plain[i] followed by `mark` is the same letter as accented[i].
struct accent {
  wchar_t mark;
  std::wstring_view plain;
  std::wstring_view accented;
};

inline constexpr accent accents[] = {
    {0x300, L"aeiounеиwâăêôơưy", L"àèìòùǹѐѝẁầằềồờừỳ"},
    {0x301, L"aeiouyclnrszgϊαεηιϋουωгкwâăêôơư", L"áéíóúýćĺńŕśźǵΐάέήίΰόύώѓќẃấắếốớứ"},
    {0x302, L"aeioucghjswyạẹọ", L"âêîôûĉĝĥĵŝŵŷậệộ"},
    {0x303, L"anoiuâăeêôơưy", L"ãñõĩũẫẵẽễỗỡữỹ"},
    {0x304, L"aeiouy", L"āēīōūȳ"},
    {0x306, L"aegiouиуạ", L"ăĕğĭŏŭйўặ"},
    {0x307, L"cegz", L"ċėġż"},
    {0x308, L"aeiouyιυеіw", L"äëïöüÿϊϋёїẅ"},
    {0x309, L"aâăeêioôơuưy", L"ảẩẳẻểỉỏổởủửỷ"},
    {0x30a, L"auw", L"åůẘ"},
    {0x30b, L"ou", L"őű"},
    {0x30c, L"cdelnrstzaiougkjh", L"čďěľňřšťžǎǐǒǔǧǩǰȟ"},
    {0x31b, L"ou", L"ơư"},
    {0x323, L"waeioơuưy", L"ẉạẹịọợụựỵ"},
    {0x326, L"st", L"șț"},
    {0x327, L"cgklnrste", L"çģķļņŗşţȩ"},
    {0x328, L"aeiuo", L"ąęįųǫ"},
    {0, L"adloods", L"æđłøœðß"},  // no mark makes these, but they sort beside a plain letter
};

// Gives 0 if the two do not make one letter.
inline wchar_t with_accent(wchar_t letter, wchar_t mark) {
  for (const accent& each : accents) {
    const auto place = each.mark == mark ? each.plain.find(letter) : std::wstring_view::npos;
    if (place != std::wstring_view::npos) return each.accented[place];
  }
  return 0;
}

inline wchar_t without_accents(wchar_t letter) {
  if (letter < 0x80) return letter;
  for (const accent& each : accents) {
    const auto place = each.accented.find(letter);
    if (place != std::wstring_view::npos) return without_accents(each.plain[place]);
  }
  return letter;
}

}  // namespace words
