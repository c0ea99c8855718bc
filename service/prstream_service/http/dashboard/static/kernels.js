// What the panels must know of a kernel to draw it. Any that is not here is on the plain line.

const TRAITS = {
  regression: { linear: true },
  von_mises: { circular: true },
  angular_gaussian: { axial: true },
};

export const traitsOf = ({ kernel }) => TRAITS[kernel] ?? {};
