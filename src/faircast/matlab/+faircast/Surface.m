function model = Surface(varargin)
% SURFACE For 'surface': a reflecting surface, beside the direct paths H, which may be zero.
%   MODEL = faircast.Surface(G, R, 'bits', BITS)
%
%   G is elements x antennas, and R is elements x users. The result gains reflection, and users
%   receive (H' + R' * diag(reflection) * G) * W. Without 'bits', the phases are free.
%   If H is a faircast.Channels, give R as one too, whose 'antennas' are the elements. G may then
%   be elements x antennas x subcarriers.
%
%   Example:
%     G = (randn(16, 4) + 1i * randn(16, 4)) / sqrt(2);
%     R = (randn(16, 2) + 1i * randn(16, 2)) / sqrt(2);
%     s = faircast.solve(zeros(4, 2), [1 2], 'power', 1, 'surface', faircast.Surface(G, R));
%
%   See also faircast.PhaseShifters.

model = struct('kind', 'Surface', 'inputs', {varargin});
end
