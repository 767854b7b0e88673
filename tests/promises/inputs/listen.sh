#!/bin/sh
# Keep what a simulator is given: its standard input, {file}, {set} and {id}.
cat > heard.json
cp "$1" heard.csv
printf '%s\n' "$2" "$3" > heard.txt
printf 'value = 4\nnpv = 4\nmass = 6\nload = 1\n'
