# The numerical pieces. All are inline, so _kernels.pyx compiles them into one extension.
