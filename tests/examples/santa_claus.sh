# shellcheck shell=bash
# The order of the meetings is up to the threads. Who is at each, and how many there are, is not.
story=$(santa_claus)
echo "$story"

# Prints how many different visitors were at each meeting about $1, and how often that was so.
attendance() {
  local names
  sed -n "s/^Santa $1 //p" <<<"$story" | while read -r names; do
    echo "$(wc -w <<<"$names") came, $(tr ' ' '\n' <<<"$names" | sort -u | wc -l) different"
  done | uniq -c | xargs
}

[[ $(attendance "delivers toys with reindeer") == "4 9 came, 9 different" ]]
[[ $(attendance "advises elves") == "12 3 came, 3 different" ]]
[[ $(tail -n +17 <<<"$story") == "Santa retires" ]]
