function result = grade(varargin)
% GRADE Anyone's beamformers, judged as faircast.solve judges its own.
%   S = faircast.grade(H, GROUPS, W, 'power', P, NAME, VALUE, ...)
%
%   W is antennas x groups, and then any batch; or an earlier result. Beams over a limit are scaled
%   down to it. H, GROUPS, the problem's options and S are as in faircast.solve. With 'certify',
%   S.gap_db says how far W is from the bound.
%
%   Example:
%     H = (randn(8, 3) + 1i * randn(8, 3)) / sqrt(2);
%     s = faircast.grade(H, 1:3, 10 * pinv(H'), 'power', 10, 'certify', true);
%     fprintf('Zero forcing is within %.2f dB of the best\n', s.gap_db);
%
%   See also faircast.solve.

result = faircast.internal.call('grade', varargin);
end
