import os

# Each core runs its own tests, so idle BLAS threads would only spin. numpy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
