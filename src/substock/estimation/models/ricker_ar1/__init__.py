"""The Ricker curve with first-order autoregressive residuals, as agencies fit it to review an escapement goal."""
