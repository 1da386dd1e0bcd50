"""Operations, engines, traces, and reading data back out of vector memory."""
