"""Mend an overconfident classifier as its labels arrive. It needs: pip install scikit-learn"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.naive_bayes import GaussianNB

import swapenv

images, digits = load_digits(return_X_y=True)
model = GaussianNB().fit(images[:600], digits[:600])
before, labels = model.predict_proba(images[600:]), digits[600:]

# A clerk who names a digit, or passes the image on and earns 0.8 for sure.
clerk = swapenv.BestResponse(swapenv.Utility(np.eye(11, 10), [0] * 10 + [0.8], "simplex"))
recalibrator, after = swapenv.Recalibrator(classes=10, agents=[clerk]), []
for chances, label in zip(before, labels, strict=True):
    after.append(recalibrator.predict(chances))
    recalibrator.update(label)

happened = np.eye(10)[labels]
for name, forecasts in (("Before", before), ("After", np.array(after))):
    brier = ((forecasts - happened) ** 2).sum(1).mean()
    earned = (clerk.distribution(forecasts) * clerk.utility(happened)).sum(1).mean()
    print(f"{name}: the Brier score is {brier:.3f}, and the clerk earns {earned:.3f} an image")
