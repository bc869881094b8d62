"""Writes, with NumPy, three 2x5 images and their labels in several forms. Run it in this folder."""

import numpy as np

x = (np.arange(3 * 2 * 5 * 3).reshape(3, 2, 5, 3) * 2).astype(np.uint8)
y = np.array([2, 0, 1])
first = x.transpose(0, 3, 1, 2)
np.savez("keras.npz", x_train=x, y_train=y[:, None].astype(np.uint8), x_test=x[:1], y_test=y[:1, None])
np.savez_compressed("floats.npz", X_train=np.ascontiguousarray(first / np.float32(255)), Y_train=np.eye(3)[y])
np.savez_compressed("fortran.npz", images=np.asfortranarray(x.astype(">i2")), labels=y.astype(str))
np.savez_compressed("halves.npz", train_images=x.astype(np.float16), train_labels=y[None].astype(float))
