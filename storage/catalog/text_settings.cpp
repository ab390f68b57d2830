#include "storage/catalog/text_settings.h"

#include "storage/io/file.h"

namespace nnmdb::storage {

TextSettings TextSettings::decode(Decoder& in, const std::string& file) {
  TextSettings settings{.language = std::string(in.get_text())};
  const auto count = in.get<std::uint8_t>();
  bool sound = count > 0 && count <= kMaxTextFields;
  while (sound && settings.fields.size() < count) {
    const std::string name(in.get_text());
    const TextField& field = settings.fields.emplace_back(name, in.get<double>());
    sound = !name.empty() && is_weight(field.weight);
  }
  if (!sound) throw_damaged(file, "the fields of its text index are invalid");
  return settings;
}

void TextSettings::encode(Encoder& out) const {
  out.put_array(language).put(static_cast<std::uint8_t>(fields.size()));
  for (const TextField& field : fields) out.put_array(field.name).put(field.weight);
}

}  // namespace nnmdb::storage
