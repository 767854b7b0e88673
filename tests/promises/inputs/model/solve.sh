#!/bin/sh
echo "value = $(wc -c < deck.txt)" > out.txt
echo "words = $(wc -w < deck.txt)" >> out.txt
