#!/bin/sh
# Remakes recordings/speech.gsm, the demonstration speech that is built into groupwave.
# Needs the Debian packages espeak-ng, sox and libgsm-tools.
set -eu

words="This is a synthetic voice in a group wave test call. All stations, please stand by."
target="$(dirname "$0")/../recordings/speech.gsm"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

espeak-ng -v en-gb -s 150 -w "$work/voice.wav" "$words"
# A faint, repeatable noise makes every frame differ, so that each can be told apart at the receiver.
sox -R "$work/voice.wav" -t raw -e signed -b 16 -c 1 "$work/voice.raw" gain -4 rate 8000 dither -p 11
toast -l <"$work/voice.raw" >"$work/speech.gsm"
mv "$work/speech.gsm" "$target"
