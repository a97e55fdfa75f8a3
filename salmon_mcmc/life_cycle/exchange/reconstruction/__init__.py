"""Run reconstruction: from catches, counts and experts' ranges to returns and home catches."""
