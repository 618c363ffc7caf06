function channels = Covariances(varargin)
% COVARIANCES In the place of H: each user's covariance, the mean of h * h'.
%   H = faircast.Covariances(R)
%
%   R is antennas x antennas x users, and then any batch. A beam w reaches user k with the mean
%   power w' * R(:, :, k) * w, and its SINR is the ratio of mean powers.
%
%   Example:
%     R = cat(3, toeplitz(0.9 .^ (0:3)), toeplitz((-0.9) .^ (0:3)));
%     s = faircast.solve(faircast.Covariances(R), [1 2], 'power', 10);
%
%   See also faircast.Channels, faircast.solve.

channels = struct('kind', 'Covariances', 'inputs', {varargin});
end
