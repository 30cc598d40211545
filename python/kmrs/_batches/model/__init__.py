"""What a reading is made of: batch + site + surface over the wafer + scatter."""
